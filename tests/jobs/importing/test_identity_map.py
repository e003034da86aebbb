import pytest

from mediatool.errors import CannotStartError
from mediatool.jobs.importing.identity_map import read_identity_map

PLAIN = "OldPatientID,PatientID,PatientName,PatientBirthDate\n007,0042,Müller^Zoë,19701225\n"
EXPECTED = {"PatientID": "0042", "PatientName": "Müller^Zoë", "PatientBirthDate": "19701225"}


@pytest.fixture
def read(tmp_path):
    def read(text, saved_as="utf-8", encoding=None):
        (tmp_path / "map.csv").write_bytes(text.encode(saved_as))
        return read_identity_map(tmp_path / "map.csv", encoding)

    return read


def rows(table):
    return {key: [row.values for row in found] for key, found in table.rows.items()}


@pytest.mark.parametrize(
    ("text", "saved_as"),
    [
        (PLAIN, "utf-8-sig"),
        (PLAIN.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        (PLAIN.replace(",", ";"), "cp1252"),
        ("sep=;\n" + PLAIN.replace(",", ";"), "utf-8"),
        ('Imports, 3" discs,,\n,,,\n' + PLAIN.replace("\n", ",,\n\n,,,\n"), "utf-8"),
        (
            '"OLD PATIENT ID", New_ID ,Patient\'s Name,date of birth\r'
            '="007",0042\u00a0,"Mu\u0308ller, Zoë",25 Dec 1970',
            "utf-8",
        ),
        (PLAIN + PLAIN, "utf-8"),
    ],
)
def test_as_spreadsheets_save_it(read, text, saved_as):
    assert rows(read(text, saved_as)) == {"007": [EXPECTED]}


@pytest.mark.parametrize(
    ("name", "page"),
    [("Иванов", "cp1251"), ("山田", "cp932"), ("Wałęsa", "cp1250"), ("Müller", "cp850")],
)
def test_another_code_page_must_be_named(read, name, page):
    text = PLAIN.replace("Müller^Zoë", name)
    with pytest.raises(CannotStartError, match="--map-encoding"):
        read(text, page)
    assert read(text, page, page).rows["007"][0].values["PatientName"] == name


def test_a_curly_apostrophe_is_the_plain_one(read):
    (row,) = read(PLAIN.replace("Müller", "O’Brien"), "cp1252").rows["007"]
    assert row.values["PatientName"] == "O'Brien^Zoë"


def test_what_is_assumed_or_passed_over_is_said(read):
    table = read("Old ID,ID,Name,PatientBrithDate\n1,2,Zoë,\n3,,,\n", "cp1252")
    assumed, column, row = table.warnings
    assert "'Zoë' is misspelt" in assumed
    assert "did you mean PatientBirthDate" in column
    assert "line 3, has no PatientID" in row
    assert list(table.rows) == ["1"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (PLAIN.replace("19701225", "01/02/1970"), "line 2: PatientBirthDate '01/02/1970' is ambig"),
        (PLAIN.replace("0042", "1.23457E+11"), "spoilt by the spreadsheet"),
        (PLAIN.replace("0042", "00\\42"), "has a backslash"),
        (PLAIN.replace("^", ","), "line 2: it has more cells than the header"),
        (PLAIN + "007,0043,,19701225\n", "line 3: 007 has other values on line 2"),
        (PLAIN + "008,0042,,19800101\n", "line 3: PatientID 0042 has another birth date on line 2"),
        (PLAIN.replace(",PatientID", ",Ward"), "no column PatientID"),
        (PLAIN.replace("PatientName", "ID"), "two columns stand for PatientID"),
        (PLAIN.split("\n")[1], "no header row"),
        ("", "no header row"),
    ],
)
def test_a_mistake_is_named(read, text, words):
    with pytest.raises(CannotStartError, match=words):
        read(text)
