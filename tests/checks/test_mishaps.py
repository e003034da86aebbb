"""Every kind of damage: found with no false alarm, and repaired with nothing more lost."""

import pytest

from mediatool.checks.rules import RULES
from tests.support.cli import mediatool
from tests.support.disc import Disc
from tests.support.mishaps import MISHAPS
from tests.support.mishaps.register import NEW_UID
from tests.support.studies import contents, instances_under

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:pydicom")


def fingerprint(medium):
    return (
        contents(medium) if medium.is_dir() else (medium.stat().st_size, medium.stat().st_mtime_ns)
    )


@pytest.mark.parametrize("name", MISHAPS)
def test_it_is_found_and_repaired(tmp_path, monkeypatch, name):
    mishap, disc = MISHAPS[name], Disc(tmp_path)
    disc.monkeypatch = monkeypatch
    medium = mishap.happen(disc) or disc.root
    has_errors = any(RULES[rule].severity == "error" for rule in mishap.rules)

    found = mediatool("validate", medium, "--json", *mishap.options, status=None)
    (report,) = found.json["media"]
    assert {finding["rule"] for finding in report["findings"]} == mishap.rules, found.stdout
    assert found.status == has_errors
    assert (report["verdict"] == "conformant") == (not has_errors)

    before, copy = fingerprint(medium), tmp_path / "copy"
    mediatool("repair", medium, "-o", copy, *mishap.options, status=int(mishap.has_loss))
    assert fingerprint(medium) == before
    assert {uid if len(uid) < 30 else NEW_UID for uid in instances_under(copy)} == mishap.saved
    (after,) = mediatool("validate", copy, "--json").json["media"]
    assert not [finding for finding in after["findings"] if RULES[finding["rule"]].mended]
