import pytest

from tests.support.cli import mediatool
from tests.support.filesets import SUFFIXES
from tests.support.studies import image, save


@pytest.fixture(params=SUFFIXES, ids=["folder", "iso", "zip"])
def medium(request, tmp_path):
    """Two patients with web pages and icons, alone in a folder."""
    images = [image(), image(number=2), image(series=2), image(study=2), image(2)]
    (tmp_path / "media").mkdir()
    target = tmp_path / "media" / f"disc{request.param}"
    mediatool("create", save(tmp_path / "first", *images), "-o", target, "--web", "--icons")
    return target
