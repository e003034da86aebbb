import os
import sqlite3
from contextlib import closing
from datetime import date

import pytest

from mediatool.jobs.importing import transfer
from tests.support.cli import mediatool
from tests.support.importing import disc, imported, receiver
from tests.support.studies import contents


def jobs(*options):
    found = mediatool("jobs", "--json", *options).json["jobs"]
    return [(job["state"], job["counts"]["done"]) for job in found]


def test_a_finished_medium_is_known_by_its_content(tmp_path, home):
    mediatool("create", disc(tmp_path / "cd"), "-o", tmp_path / "copy.iso")
    with receiver() as peer:
        imported(tmp_path / "cd", "--to", peer)
        skipped = mediatool("import", tmp_path / "copy.iso", "--to", peer.configure(home)).stdout
        assert f"was imported into pacs on {date.today()}" in skipped
        assert (len(peer.got), jobs()) == (3, [("finished", 3)])
        imported(tmp_path / "copy.iso", "--to", peer, "--again")
    assert (len(peer.got), jobs()) == (6, [("finished", 3)] * 2)


def test_another_destination_identity_or_owner_is_another_import(tmp_path):
    disc(tmp_path / "cd"), disc(tmp_path / "twin", PatientID="ID9")
    with receiver() as one, receiver() as other:
        imported(tmp_path / "cd", "--to", one)
        imported(tmp_path / "cd", "--to", other)
        renamed = imported(tmp_path / "cd", "--to", one, "--set", "PatientID=7")
        imported(tmp_path / "twin", "--to", one)
    assert [data.PatientID for data in one.got[::3]] == ["ID1", "7", "ID9"]
    assert len(other.got) == 3
    assert "under another identity" in renamed["warnings"][0]


def test_after_a_failure_only_the_rest_is_sent(tmp_path):
    answers = [0, 0xC000, 0, 0]
    with receiver(lambda event: answers.pop(0)) as peer:
        imported(disc(tmp_path), "--to", peer, status=1)
        assert jobs("--unfinished") == [("incomplete", 2)]
        counts = imported(tmp_path, "--to", peer)["counts"]
    assert (counts["stored"], counts["present"], peer.got[-1].InstanceNumber) == (1, 2, 2)
    assert (jobs(), jobs("--unfinished")) == ([("finished", 3)], [])


def test_an_interrupted_repeat_goes_on_too(tmp_path, monkeypatch):
    def first_only(node, instances, edits, progress, send=transfer.send):
        yield from send(node, instances[:1], edits)
        raise KeyboardInterrupt

    with receiver() as peer:
        imported(disc(tmp_path), "--to", peer)
        with monkeypatch.context() as patch:
            patch.setattr(transfer, "send", first_only)
            mediatool("import", tmp_path, "--to", peer, "--again", status=130)
        assert jobs("--unfinished") == [("unfinished", 1)]
        imported(tmp_path, "--to", peer, "--again")
    assert [data.InstanceNumber for data in peer.got] == [1, 2, 3] * 2


@pytest.mark.skipif(os.name == "nt", reason="Windows has no permission bits")
def test_the_journal_is_private_and_names_nobody(tmp_path, home):
    modes = {}

    def look(event):
        modes.update({path.name: path.stat().st_mode & 0o777 for path in home.iterdir()})
        return 0

    with receiver(look) as peer:
        imported(disc(tmp_path), "--to", peer, "--set", "PatientName=Secret")
    assert set(modes.values()) == {0o600}
    assert not any(
        word in contents(home)["journal.sqlite"] for word in (b"Secret", b"Sample1", b"ID1")
    )


def test_a_newer_or_damaged_journal_is_refused_and_left_alone(tmp_path, home):
    with closing(sqlite3.connect(home / "journal.sqlite")) as database:
        database.execute("PRAGMA user_version = 2")
    before = contents(home)
    result = mediatool("import", disc(tmp_path / "cd"), "--to", tmp_path / "in", status=2)
    assert "has format 2" in result.stderr
    assert contents(home) == before
    (home / "journal.sqlite").write_bytes(b"nonsense" * 100)
    assert "is damaged; move it away" in mediatool("jobs", status=2).stderr
