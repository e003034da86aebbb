import os
import shutil

import pydicom
import pytest
from pydicom import uid

from tests.support.cli import mediatool
from tests.support.filesets import (
    SUFFIXES,
    file_of,
    listed_uids,
    private_value,
    records_of,
    unpacked,
)
from tests.support.studies import BUNDLED, SAMPLES, contents, image, instances_under, save, uid_of


@pytest.fixture
def create(tmp_path):
    """Create the folder `out` from these data sets."""

    def run(data_sets, *options, status=0):
        source = save(tmp_path / "source", *data_sets)
        return mediatool("create", source, "-o", tmp_path / "out", *options, status=status)

    return run


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_permitted_files_are_copied_byte_for_byte(tmp_path, suffix):
    source = save(tmp_path / "a (1)" / "Zoë", image(number=2), image(), image(patient=2))
    (source / "notes.txt").write_text("not DICOM")
    result = mediatool("create", source.parent, "-o", tmp_path / f"out{suffix}", "--json").json
    assert result["counts"] == {
        "written": 3,
        "converted": 0,
        "skipped": 0,
        "failed": 0,
        "not_dicom": 1,
    }
    folder = unpacked(tmp_path / f"out{suffix}", tmp_path / "unpacked")
    written = [file_of(folder, record).read_bytes() for record in records_of(folder, "IMAGE")]
    assert written == [(source / f"000{n}.dcm").read_bytes() for n in (1, 0, 2)]


def test_a_file_with_no_meta_header_gains_one(tmp_path):
    data = image()
    del data.file_meta
    data.save_as(tmp_path / "bare", implicit_vr=True, little_endian=True)
    mediatool("create", tmp_path / "bare", "-o", tmp_path / "out")
    (written,) = instances_under(tmp_path / "out").values()
    assert written.file_meta.TransferSyntaxUID == uid.ExplicitVRLittleEndian
    assert written == data


@pytest.mark.parametrize("name", ["chrFren", "chrH31", "chrH32", "chrX1", "chrX2", "chrI2"])
def test_names_survive_in_the_index(tmp_path, name):
    source = BUNDLED.parent / "charset_files" / f"{name}.dcm"
    mediatool("create", source, "-o", tmp_path / "out")
    (patient,) = records_of(tmp_path / "out", "PATIENT")
    assert str(patient.PatientName) == str(pydicom.dcmread(source).PatientName)


def test_each_record_has_its_own_character_set(create, tmp_path):
    create(
        [
            image(1, SpecificCharacterSet="ISO_IR 100", PatientName="Müller^Zoë"),
            image(2, SpecificCharacterSet="GB18030", PatientName="王^小东"),
        ]
    )
    names = [
        (r.SpecificCharacterSet, r.PatientName) for r in records_of(tmp_path / "out", "PATIENT")
    ]
    assert names == [("ISO_IR 100", "Müller^Zoë"), ("GB18030", "王^小东")]


def test_empty_required_keys_are_supplied_in_the_index_alone(create, tmp_path):
    result = create([image(StudyID="", StudyDate="", SeriesDate="20200102", InstanceNumber=None)])
    (study,) = records_of(tmp_path / "out", "STUDY")
    assert (study.StudyID, study.StudyDate) == ("1", "20200102")
    assert all(key in result.stderr for key in ("StudyID", "StudyDate", "InstanceNumber"))
    assert instances_under(tmp_path / "out") == instances_under(tmp_path / "source")


@pytest.mark.parametrize("keys", [{}, {"PatientName": "Same^Name", "PatientBirthDate": ""}])
def test_people_with_no_id_never_merge(create, tmp_path, keys):
    create([image(patient, PatientID="", **keys) for patient in (1, 2)])
    assert len({record.PatientID for record in records_of(tmp_path / "out", "PATIENT")}) == 2


def test_one_id_with_two_birth_dates_is_refused(create, tmp_path):
    result = create([image(1), image(2, PatientID="ID1")], status=1)
    assert "1951-02-03, 1952-02-03" in result.stderr
    assert not (tmp_path / "out").exists()


def test_one_id_with_two_spellings_is_a_warning(create, tmp_path):
    result = create([image(), image(study=2, PatientName="Sampel1^Pat")])
    assert "2 spellings of the name" in result.stderr
    assert len(records_of(tmp_path / "out", "PATIENT")) == 1


def test_one_study_under_two_patients_is_refused(create):
    result = create([image(1), image(2, StudyInstanceUID=uid_of(1, 1))], status=1)
    assert "already belongs to Patient ID ID1" in result.stderr


def test_the_same_instance_is_written_once_in_whatever_syntax(create):
    twins = [image(), image(), image(syntax=uid.ImplicitVRLittleEndian)]
    counts = create(twins, "--json").json["counts"]
    assert (counts["written"], counts["skipped"]) == (1, 2)


def test_one_uid_with_two_contents_is_a_conflict(create, tmp_path):
    assert "is in conflict" in create([image(), image(side=4)], status=1).stderr
    assert not (tmp_path / "out").exists()


def test_all_unfit_instances_are_listed_and_need_skip_unfit(tmp_path):
    ultrasound = image(series=2, SOPClassUID=uid.UltrasoundImageStorage)
    source = save(tmp_path / "source", image(), ultrasound, image(number=2))
    os.truncate(source / "0002.dcm", (source / "0002.dcm").stat().st_size - 9)
    line = ("create", source, "-o", tmp_path / "out", "--profile", "STD-CTMR-CD")
    refused = mediatool(*line, status=1)
    assert "0001.dcm is of a class outside STD-CTMR-CD" in refused.stderr
    assert "--profile STD-GEN-CD would take it" in refused.stderr
    assert "0002.dcm is cut short" in refused.stderr
    assert os.listdir(tmp_path) == ["source"]
    mediatool(*line, "--skip-unfit", status=1)
    assert listed_uids(tmp_path / "out") == [uid_of(1, 1, 1, 1)]


def test_pixel_constraints_are_enforced(create):
    odd = image(PhotometricInterpretation="MONOCHROME1")
    result = create([odd], "--profile", "STD-CTMR-CD", status=1)
    assert "PhotometricInterpretation is MONOCHROME1, not MONOCHROME2" in result.stderr


@pytest.mark.parametrize(
    ("profile", "syntax"),
    [("STD-CTMR-CD", uid.JPEGLosslessSV1), ("STD-GEN-DVD-J2K", uid.JPEG2000Lossless)],
)
def test_compress_uses_the_profiles_lossless_syntax(create, tmp_path, profile, syntax):
    create([image(side=64)], "--profile", profile, "--compress")
    (written,) = instances_under(tmp_path / "out").values()
    (record,) = records_of(tmp_path / "out", "IMAGE")
    assert written.file_meta.TransferSyntaxUID == record.ReferencedTransferSyntaxUIDInFile == syntax
    mediatool("create", tmp_path / "out", "-o", tmp_path / "back")
    (back,) = instances_under(tmp_path / "back").values()
    assert back.PixelData == image(side=64).PixelData


def test_compress_needs_a_profile_that_permits_it(create):
    assert "permits no compression" in create([image()], "--compress", status=2).stderr


def test_toshiba_keys_and_marks(tmp_path):
    out = tmp_path / "out"
    mediatool(
        "create", SAMPLES / "chest-ct", "-o", out, "--profile", "pri-tsb-ct-dvdram", "--protect"
    )
    (study,), (private,) = records_of(out, "STUDY"), records_of(out, "PRIVATE")
    assert (private_value(study, 0xF3), private_value(study, 0x0D)) == ("P", "CHEST")
    assert private.PrivateRecordUID == "1.2.392.200036.9116.2.6.1.1"
    assert [private_value(r, 0xF1) for r in (private, *records_of(out, "CURVE"))] == ["", ""]
    assert private_value(records_of(out, "SERIES")[1], 0x1B)
    assert private_value(records_of(out, "PRESENTATION")[0], 0xF1) is None


def test_too_much_is_refused_before_writing(create, tmp_path):
    result = create([image(side=512)], "--capacity", "500kB", status=1)
    assert "--split" in result.stderr
    assert os.listdir(tmp_path) == ["source"]


@pytest.mark.parametrize("extras", [(), ("--web", "--icons"), ("--profile", "STD-GEN-DVD-RAM")])
def test_split_keeps_studies_then_series_together_within_the_capacity(tmp_path, extras):
    shape = {(1, 1): 3, (1, 2): 2, (2, 1): 6, (2, 2): 6, (3, 1): 20}
    images = [image(1, *at, n, side=256) for at, count in shape.items() for n in range(count)]
    source = save(tmp_path / "source", *images)
    line = ("create", source, "-o", tmp_path / "disc.iso", "--split", "--capacity", "1.8MB")
    count = len(mediatool(*line, *extras, "--json").json["media"])
    discs = [tmp_path / f"disc-{number + 1}.iso" for number in range(count)]
    assert all(disc.stat().st_size <= 1_800_000 for disc in discs)
    held = [listed_uids(unpacked(disc, tmp_path / disc.stem)) for disc in discs]
    assert sorted(u for uids in held for u in uids) == sorted(instances_under(source))

    def discs_of(*place):
        return sum(any(u.startswith(uid_of(*place) + ".") for u in uids) for uids in held)

    assert (discs_of(1, 1), discs_of(1, 2, 1), discs_of(1, 2, 2)) == (1, 1, 1)
    assert discs_of(1, 3) > 1


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_an_existing_output_needs_force(tmp_path, suffix):
    out = tmp_path / f"out{suffix}"
    first, second = (save(tmp_path / f"s{n}", image(n)) for n in (1, 2))
    mediatool("create", first, "-o", out)
    assert "--force" in mediatool("create", second, "-o", out, status=2).stderr
    mediatool("create", second, "-o", out, "--force")
    assert list(instances_under(unpacked(out, tmp_path / "unpacked"))) == [uid_of(2, 1, 1, 1)]


def test_force_never_replaces_other_files_or_a_source(tmp_path):
    source = save(tmp_path / "documents" / "source", image())
    shutil.copytree(source, tmp_path / "elsewhere")
    before = contents(tmp_path)
    mediatool("create", source, "-o", source.parent, "--force", status=2)
    mediatool("create", tmp_path / "elsewhere", "-o", source.parent, "--force", status=2)
    assert contents(tmp_path) == before


def test_a_dry_run_writes_nothing(create, tmp_path):
    assert "Would write" in create([image()], "--dry-run").stdout
    assert os.listdir(tmp_path) == ["source"]


def test_sources_with_no_dicom_cannot_start(tmp_path):
    (tmp_path / "notes.txt").write_text("hello")
    assert "no DICOM" in mediatool("create", tmp_path, "-o", tmp_path / "a.iso", status=2).stderr


@pytest.mark.parametrize("name", ["letter.doc", "README.TXT", "DICOM/UNLISTED"])
def test_force_never_replaces_a_fileset_with_other_files_in_it(tmp_path, name):
    source, disc = save(tmp_path / "source", image()), tmp_path / "disc"
    mediatool("create", source, "-o", disc)
    (disc / name).write_bytes(b"mine")
    assert name in mediatool("create", source, "-o", disc, "--force", status=2).stderr
    (disc / name).rename(disc / "Thumbs.db")
    for _ in range(2):
        mediatool("create", source, "-o", disc, "--force", "--web")


def test_an_earlier_output_in_the_source_does_not_come_back(tmp_path):
    source = save(tmp_path / "source", image())
    mediatool("create", source, "-o", source / "disc")
    refused = mediatool("create", source, "-o", source / "disc", "--force", status=2)
    assert "lies in the source" in refused.stderr


def test_every_disc_left_from_an_earlier_set_is_named(tmp_path):
    stale = [tmp_path / f"set-{number}.iso" for number in (1, 2, 3)]
    for path in stale:
        path.touch()
    source = save(tmp_path / "source", image())
    created = mediatool("create", source, "-o", tmp_path / "set.iso", "--split", "--json").json
    assert [warning.split(" is left")[0] for warning in created["warnings"]] == list(
        map(str, stale)
    )
