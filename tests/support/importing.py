"""What the tests of `import` share."""

from contextlib import contextmanager

from tests.support.cli import mediatool
from tests.support.peers import scripted
from tests.support.studies import image, save


def disc(folder, count=3, patient=1, **keys):
    return save(folder, *(image(patient, number=n + 1, **keys) for n in range(count)))


def imported(*arguments, status=0):
    """The JSON of the only medium."""
    (medium,) = mediatool("import", *arguments, "--json", status=status).json["media"]
    return medium


def reasons(medium):
    return [failure["reason"] for failure in medium["failed"]]


@contextmanager
def receiver(answer=lambda event: 0, **options):
    """A scripted peer whose `got` lists every data set that it is sent."""
    got = []

    def store(event):
        got.append(event.dataset)
        return answer(event)

    with scripted(c_store=store, **options) as peer:
        peer.got = got
        yield peer
