import shutil
import struct

import pytest

from tests.support.cli import mediatool
from tests.support.filesets import file_of, listed_uids, records_of, unpacked
from tests.support.programs import real_discs, run
from tests.support.studies import contents, image, instances_under, save, uid_of

TRACES = (b"Sample1", b"ID1", uid_of(1).encode() + b".", b"19510203", b"1951-02-03")


def traces(folder):
    return {path for path, data in contents(folder).items() if any(t in data for t in TRACES)}


@pytest.fixture
def disc(tmp_path):
    mediatool("create", save(tmp_path / "source", image(1), image(2)), "-o", tmp_path / "disc")
    return tmp_path / "disc"


def test_no_trace_of_a_removed_patient_stays(medium, tmp_path):
    before = unpacked(medium, tmp_path / "before")
    pictures = len(list(before.rglob("*.JPG")))
    assert "DICOMDIR" in traces(before)
    assert "Removed 4 instances" in mediatool("remove", medium, "--patient", "ID1").stdout
    now = unpacked(medium, tmp_path / "now")
    assert traces(now) == set()
    assert medium.suffix == ".zip" or traces(medium.parent) == set()
    assert listed_uids(now) == [uid_of(2, 1, 1, 1)]
    assert len(list(now.rglob("*.JPG"))) == pictures // 5
    assert not (now / "DICOM" / "PA000001").exists()
    assert mediatool("validate", medium, "--json").json["media"][0]["findings"] == []


def test_emptied_parents_go_and_others_stay(medium, tmp_path):
    gone = (uid_of(1, 1, 1, 2), uid_of(1, 2, 1, 1))
    mediatool("remove", medium, "--instance", gone[0], "--instance", gone[1])
    kinds = [r.DirectoryRecordType for r in records_of(unpacked(medium, tmp_path / "now"))]
    assert [kinds.count(kind) for kind in ("PATIENT", "STUDY", "SERIES", "IMAGE")] == [2, 2, 3, 3]


def test_an_emptied_file_set_takes_instances_again(medium, tmp_path):
    mediatool("remove", medium, "--patient", "ID1", "--patient", "ID2")
    assert records_of(unpacked(medium, tmp_path / "empty")) == []
    mediatool("add", medium, tmp_path / "first")
    assert len(listed_uids(unpacked(medium, tmp_path / "full"))) == 5


def test_it_needs_a_selector_and_a_dry_run_changes_nothing(medium):
    before = contents(medium.parent)
    mediatool("remove", medium, status=2)
    assert "Would remove 1" in mediatool("remove", medium, "--patient", "ID2", "--dry-run").stdout
    assert contents(medium.parent) == before


def test_unlisted_files_and_old_indexes_go_too(disc):
    save(disc / "LEFT", image(number=9))
    shutil.copy(disc / "DICOMDIR", disc / "DICOMDIR.BAK")
    mediatool("remove", disc, "--patient", "ID1")
    assert traces(disc) == set()


def test_a_record_that_old_software_marked_deleted_goes_too(disc):
    flag = struct.pack("<HH2sH", 4, 0x1410, b"US", 2)
    index = (disc / "DICOMDIR").read_bytes()
    (disc / "DICOMDIR").write_bytes(index.replace(flag + b"\xff\xff", flag + b"\0\0", 1))
    mediatool("remove", disc, "--patient", "ID1")
    assert traces(disc) == set()


def test_another_patients_image_is_not_deleted_on_the_word_of_a_wrong_index(disc):
    first, second = (file_of(disc, record) for record in records_of(disc, "IMAGE"))
    one, other = first.read_bytes(), second.read_bytes()
    first.write_bytes(other)
    second.write_bytes(one)
    before = contents(disc)
    assert "mediatool repair" in mediatool("remove", disc, "--patient", "ID1", status=2).stderr
    assert contents(disc) == before


def test_another_makers_pages_are_replaced_and_a_note_is_pointed_out(tmp_path):
    disc = tmp_path / "disc"
    (disc / "IHE_PDI").mkdir(parents=True)
    for patient in (1, 2):
        image(patient).save_as(disc / f"IM{patient}", enforce_file_format=True)
    run("dcmmkdir", "IM1", "IM2", cwd=disc)
    for name in ("INDEX.HTM", "IHE_PDI/REPORT.HTM", "LETTER.TXT"):
        (disc / name).write_text("About Sample1")
    result = mediatool("remove", disc, "--patient", "ID1")
    assert traces(disc) == {"LETTER.TXT"}
    assert "LETTER.TXT is not DICOM and stays" in result.stderr
    assert list(instances_under(disc)) == [uid_of(2, 1, 1, 1)]


def test_a_patient_with_retired_management_files_goes_whole(tmp_path):
    disc = shutil.copytree(real_discs() / "philips-cdgen-dvtk", tmp_path / "disc")
    mediatool("remove", disc, "--patient", records_of(disc, "PATIENT")[0].PatientID)
    assert list(contents(disc)) == ["DICOMDIR"]
    assert records_of(disc) == []


def test_a_second_index_of_studies_alone_goes_too(tmp_path):
    disc = tmp_path / "philips"
    for path, content in contents(real_discs() / "philips-ct-phantom").items():
        (disc / path).parent.mkdir(parents=True, exist_ok=True)
        (disc / path).write_bytes(content)
    mediatool("remove", disc, "--patient", "PLASTIC")
    assert list(contents(disc)) == ["DICOMDIR"]
