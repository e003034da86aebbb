"""Every command puts a file under the same patient."""

from tests.support.cli import mediatool
from tests.support.studies import contents, image, instances_under, save, uid_of


def test_a_file_with_no_patient_id_is_selected_with_the_rest_of_its_study(tmp_path):
    source = save(tmp_path / "source", image(1), image(1, number=2, PatientID=""), image(2))
    assert mediatool("list", source, "--json").json["counts"]["patients"] == 2
    mediatool("create", source, "--patient", "ID1", "-o", tmp_path / "one")
    assert set(instances_under(tmp_path / "one")) == {uid_of(1, 1, 1, n) for n in (1, 2)}
    mediatool("create", source, "-o", disc := tmp_path / "disc")
    mediatool("remove", disc, "--patient", "ID1")
    assert not any(b"Sample1" in content for content in contents(disc).values())


def test_someone_else_with_no_patient_id_is_not_selected_with_that_study(tmp_path):
    other = image(1, number=2, PatientID="", PatientName="Else^Pat", PatientBirthDate="20010101")
    source = save(tmp_path / "source", image(1), other)
    mediatool("create", source, "--patient", "ID1", "-o", tmp_path / "one")
    assert set(instances_under(tmp_path / "one")) == {uid_of(1, 1, 1, 1)}


def test_one_heading_over_two_names_is_a_warning(tmp_path):
    source = save(tmp_path / "source", image(1), image(2, PatientID="ID1", PatientBirthDate=""))
    for command in (["list"], ["preview", "--dry-run", "-o", tmp_path / "a.png"]):
        assert "Sample1^Pat, Sample2^Pat" in mediatool(*command, source).stderr
