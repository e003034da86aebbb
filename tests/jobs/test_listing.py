from tests.support.cli import mediatool
from tests.support.filesets import file_of, records_of
from tests.support.studies import BUNDLED, SAMPLES, image, save, uid_of


def test_counts_and_sizes(tmp_path):
    source = save(tmp_path, image(), image(number=2), image(series=2), image(2))
    listing = mediatool("list", source, "--json").json
    first, second = listing["patients"]
    assert (first["PatientID"], first["instance_count"], second["instance_count"]) == ("ID1", 3, 1)
    assert [series["instance_count"] for series in first["studies"][0]["series"]] == [2, 1]
    assert second["bytes"] == (source / "0003.dcm").stat().st_size
    assert "instances" not in second["studies"][0]["series"][0]


def test_another_makers_file_set():
    text = mediatool("list", BUNDLED / "dicomdirtests" / "TINY_ALPHA" / "DICOMDIR").stdout
    assert "1 patient, 1 study, 1 series, 50 instances" in text


def test_handles_select_what_their_rows_show():
    patient = mediatool("list", SAMPLES, "--instances", "--json").json["patients"][1]
    study = patient["studies"][0]
    series = study["series"][1]
    rows = {"patient": patient, "study": study, "series": series}
    for level, row in (rows | {"instance": series["instances"][0]}).items():
        counts = mediatool("list", SAMPLES, f"--{level}", row["handle"], "--json").json["counts"]
        assert counts["instances"] == row.get("instance_count", 1)


def test_a_selector_that_matches_nothing_is_an_error(tmp_path):
    source = save(tmp_path, image(1), image(2))
    line = ("list", source, "--patient", "ID1")
    assert "--patient ID3 matches nothing" in mediatool(*line, "--patient", "ID3", status=2).stderr
    assert "narrow each other" in mediatool(*line, "--study", uid_of(2, 1), status=2).stderr


def test_a_missing_file_is_named_and_not_counted(tmp_path):
    out = tmp_path / "out"
    mediatool("create", save(tmp_path / "source", image(), image(number=2)), "-o", out)
    file_of(out, records_of(out, "IMAGE")[1]).unlink()
    result = mediatool("list", out, status=1)
    assert "IM000002 is listed in the index but is not on the medium" in result.stderr
    assert "1 instance," in result.stdout
