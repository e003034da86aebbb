import subprocess
import time

import pydicom
import pytest

from tests.support.cli import COMMAND, mediatool
from tests.support.importing import disc, imported
from tests.support.peers import orthanc
from tests.support.programs import real_discs
from tests.support.studies import SAMPLES, instances_under, uid_of


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with orthanc(tmp_path_factory.mktemp("orthanc")) as peer:
        yield peer


@pytest.fixture
def pacs(server):
    server.empty()
    return server


@pytest.mark.filterwarnings("ignore")
def test_every_real_disc_arrives(pacs):
    media = sorted(path for path in real_discs().iterdir() if path.is_dir())
    files = (path for medium in media for path in medium.rglob("*") if path.is_file())
    read = (pydicom.dcmread(path) for path in files if pydicom.misc.is_dicom(path))
    images = {data.SOPInstanceUID: data for data in read if "PixelData" in data}
    result = mediatool("import", *media, "--to", pacs, "--json", status=1).json
    arrived = pacs.instances()
    assert len(images) == 42
    assert arrived.keys() == images.keys()
    assert all(arrived[uid].PixelData == images[uid].PixelData for uid in images)
    failures = {failure["reason"] for medium in result["media"] for failure in medium["failed"]}
    assert failures == {"is listed in the index but is not on the medium"}


def test_a_killed_import_finishes_with_nothing_missing(pacs, tmp_path):
    arguments = ["import", str(disc(tmp_path, 400)), "--to", str(pacs)]
    with subprocess.Popen([*COMMAND, *arguments]) as process:
        while not any(job["counts"]["done"] for job in mediatool("jobs", "--json").json["jobs"]):
            assert process.poll() is None
            time.sleep(0.01)
        process.kill()
    assert "unfinished" in mediatool("jobs").stdout
    counts = imported(*arguments[1:])["counts"]
    assert 0 < counts["present"] == 400 - counts["stored"] < 400
    assert len(pacs.ids()) == 400


def test_commitment_finds_what_the_pacs_has_lost(pacs, tmp_path):
    imported(disc(tmp_path), "--to", pacs)
    pacs.request(f"/instances/{pacs.ids()[uid_of(1, 1, 1, 2)]}", method="DELETE")
    arguments = (tmp_path, "--to", pacs, "--commit", "--listen", pacs.listen)
    counts = imported(*arguments)["counts"]
    assert (counts["stored"], counts["present"], counts["committed"]) == (1, 2, 3)
    assert len(pacs.ids()) == 3
    assert imported(*arguments)["imported_at"]


def test_stow(pacs):
    mediatool("echo", pacs.dicomweb)
    assert "check the URL" in mediatool("echo", pacs.dicomweb + "x", status=1).stderr
    imported(SAMPLES, "--to", pacs.dicomweb)
    assert pacs.instances() == instances_under(SAMPLES)


def test_stow_under_a_local_identity(pacs, tmp_path):
    imported(disc(tmp_path), "--to", pacs.dicomweb, "--set", "PatientName=Łoś^Ewa")
    assert [data.PatientName for data in pacs.instances().values()] == ["Łoś^Ewa"] * 3
