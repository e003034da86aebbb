import struct

import pytest

from tests.support.cli import mediatool
from tests.support.filesets import private_value, records_of
from tests.support.studies import SAMPLES, contents, image, save, uid_of

STUDY, SERIES, INSTANCE = uid_of(1, 1), uid_of(1, 1, 1), uid_of(1, 1, 1, 1)
SELECTORS = (
    ("--patient", "ID1"),
    ("--study", STUDY),
    ("--series", SERIES),
    ("--instance", INSTANCE),
)


@pytest.mark.parametrize("marked", SELECTORS)
def test_a_mark_holds_above_and_below_against_force(medium, tmp_path, marked):
    mediatool("protect", medium, *marked)
    assert "[protected]" in mediatool("list", medium, "--instances").stdout
    before, other = contents(medium.parent), save(tmp_path / "other", image(side=4))
    attempts = [
        *(("remove", medium, *selector) for selector in SELECTORS),
        ("add", medium, other, "--force"),
        ("create", other, "-o", medium, "--force"),
        ("repair", other, "-o", medium, "--force"),
    ]
    if medium.is_dir():
        attempts += [("index", medium, "--force"), ("import", other, "--to", medium, "--force")]
    for attempt in attempts:
        assert "mediatool unprotect" in mediatool(*attempt, status=1).text
    assert contents(medium.parent) == before
    mediatool("remove", medium, "--patient", "ID2")
    mediatool("unprotect", medium, *marked)
    mediatool("remove", medium, "--patient", "ID1")


def test_a_marked_instance_does_not_guard_its_sibling(medium):
    mediatool("protect", medium, "--instance", INSTANCE)
    assert "Removed 1" in mediatool("remove", medium, "--instance", uid_of(1, 1, 1, 2)).stdout


def test_unprotect_tells_of_a_mark_above(medium):
    mediatool("protect", medium)
    assert f"study {STUDY} still" in mediatool("unprotect", medium, "--series", SERIES).stderr
    assert mediatool("unprotect", medium, "--json").json["counts"]["changed"] == 3


def test_a_lifted_mark_is_a_space_under_toshibas_profile_and_gone_elsewhere(tmp_path):
    source = save(tmp_path / "source", image())
    for profile, lifted in (("PRI-TSB-CT-CD", ""), ("STD-GEN-CD", None)):
        disc = tmp_path / profile
        mediatool("create", source, "-o", disc, "--profile", profile, "--protect")
        mediatool("unprotect", disc)
        assert private_value(records_of(disc, "STUDY")[0], 0xF3) == lifted


def test_a_mark_is_read_from_any_block_with_vr_un(tmp_path):
    disc = tmp_path / "disc"
    mediatool(
        "create", save(tmp_path / "source", image()), "-o", disc, "--profile", "PRI-TSB-CT-CD"
    )
    index = (disc / "DICOMDIR").read_bytes()
    # The last record can grow without moving any other.
    record = index.rindex(b"\xfe\xff\x00\xe0")
    start = index.index(b"\x05\x70\x10\x00LO", record)
    block = b"".join(
        struct.pack("<HH2sHI", 0x7005, element, b"UN", 0, len(value)) + value
        for element, value in ((0x0042, b"TOSHIBA_MEC_CT3 "), (0x42F1, b"P "))
    )
    changed = bytearray(index[:start] + block)
    sequence = index.index(b"\x04\x00\x20\x12SQ") + 8
    for length_at in (sequence, record + 4):
        struct.pack_into("<I", changed, length_at, len(changed) - length_at - 4)
    (disc / "DICOMDIR").write_bytes(changed)
    assert "is protected" in mediatool("remove", disc, "--study", STUDY, status=1).stderr
    mediatool("unprotect", disc)
    mediatool("remove", disc, "--study", STUDY)


def test_a_presentation_state_is_protected_by_its_series(tmp_path):
    disc = tmp_path / "disc"
    mediatool("create", SAMPLES / "chest-ct", "-o", disc, "--profile", "PRI-TSB-CT-CD")
    state = records_of(disc, "PRESENTATION")[0].ReferencedSOPInstanceUIDInFile
    assert "protect its series" in mediatool("protect", disc, "--instance", state, status=2).stderr
