import shutil

import pydicom
import pytest
from pydicom import uid

from tests.support.cli import mediatool
from tests.support.filesets import index_errors, listed_uids
from tests.support.studies import BUNDLED, contents, image, instances_under, save


@pytest.fixture
def folder(tmp_path):
    shutil.copytree(BUNDLED / "dicomdirtests" / "98892001", tmp_path / "98892001")
    return tmp_path


def test_files_stay_where_they_lie(folder):
    before = contents(folder)
    assert "STD-GEN-CD" in mediatool("index", folder).stdout
    assert contents(folder).items() - before.items() == {("DICOMDIR", contents(folder)["DICOMDIR"])}
    assert listed_uids(folder) == sorted(instances_under(folder))
    assert index_errors(folder) == []


def test_force_keeps_the_file_sets_identity_and_follows_the_files(folder):
    mediatool("index", folder, "--id", "FIRST")
    before = pydicom.dcmread(folder / "DICOMDIR")
    shutil.rmtree(folder / "98892001" / "CT2N")
    image(7).save_as(folder / "NEW", enforce_file_format=True)
    mediatool("index", folder, status=2)
    mediatool("index", folder, "--force")
    after = pydicom.dcmread(folder / "DICOMDIR")
    assert after.FileSetID == "FIRST"
    assert after.file_meta.MediaStorageSOPInstanceUID == before.file_meta.MediaStorageSOPInstanceUID
    assert listed_uids(folder) == sorted(instances_under(folder))


def test_illegal_names_are_unfit(folder):
    save(folder / "mine", image())
    assert "no legal File ID" in mediatool("index", folder, status=1).stderr
    assert not (folder / "DICOMDIR").exists()
    mediatool("index", folder, "--skip-unfit", status=1)
    assert len(listed_uids(folder)) == 7


def test_a_syntax_outside_every_profile(folder):
    image(syntax=uid.ImplicitVRLittleEndian).save_as(folder / "OLD", enforce_file_format=True)
    assert (
        "does not permit" in mediatool("index", folder, "--profile", "STD-GEN-CD", status=1).stderr
    )
    assert "no profile permits" in mediatool("index", folder).stderr
    assert len(listed_uids(folder)) == 8


def test_an_instance_named_dicomdir_is_not_overwritten(tmp_path):
    folder = save(tmp_path / "files", image())
    (folder / "0000.dcm").rename(folder / "DICOMDIR")
    assert "is an instance" in mediatool("index", folder, "--force", status=2).stderr
