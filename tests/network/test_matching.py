import pytest

from mediatool.network.matching import matcher

YAMADA = "Yamada^Tarou=山田^太郎=やまだ^たろう"


@pytest.mark.parametrize(
    ("vr", "wanted", "matching", "other"),
    [
        ("LO", "ID1", ["ID1"], ["id1", "ID10", ""]),
        ("LO", "ID?", ["ID1", "IDx"], ["ID", "ID10"]),
        ("LO", "*a*b", ["ab", "xaxb"], ["ba", ""]),
        ("LO", "a.[b]+", ["a.[b]+"], ["axb", "a.b+"]),
        ("LT", "a\\b", ["a\\b"], ["a", "b"]),
        ("CS", "CT\\MR", ["MR", "KO\\MR"], ["US", "CTMR"]),
        ("UI", "1.2\\1.3", ["1.2", "1.3"], ["1.2.3", ""]),
        ("UI", "1.*", [], ["1.2"]),
        ("IS", "7", ["7", "007", "+7"], ["70", "x", ""]),
        ("DA", "20240102", ["20240102", "2024.01.02"], ["20240103", ""]),
        ("DA", "20240102-20240104", ["20240102", "20240104"], ["20240101", "20240105", "x"]),
        ("DA", "-20240102", ["19000101", "20240102"], ["20240103", ""]),
        ("DA", "20240102-", ["20240102", "29990101"], ["20240101"]),
        ("TM", "10-11", ["10", "115959.9", "10:30:00"], ["095959", "12"]),
        ("TM", "1015", ["101500", "101559"], ["1016"]),
        ("DT", "2024-2025", ["20240101000000", "20251231235959+0100"], ["2026"]),
        ("DT", "202401011000-0500", ["20240101100030"], ["20240101110000"]),
        ("PN", "doe^jo", ["DOE^JO", "Doe^Jo^^^"], ["Doe^Joe", ""]),
        ("PN", "Doe^*", ["Doe", "Doe^Jo"], ["Doerr^Jo"]),
        ("PN", "MÜLLER*", ["Müller^Jürgen", "Mu\u0308ller"], ["Muller"]),
        ("PN", "山田*", [YAMADA, "山田^花子"], ["Yamada^Tarou"]),
        ("PN", "yamada^tarou", [YAMADA], ["Yamada^Hanako"]),
        ("PN", "Yamada*=山田*", [YAMADA], ["Yamada^Tarou", "Yamada=山本"]),
    ],
)
def test_matching(vr, wanted, matching, other):
    assert list(filter(matcher(vr, wanted), matching + other)) == matching


@pytest.mark.parametrize("vr", ["LO", "PN", "DA", "UI", "IS"])
def test_nothing_and_a_star_match_everything(vr):
    assert matcher(vr, "") is None
    assert matcher(vr, "*") is None


@pytest.mark.parametrize(("vr", "wanted"), [("DA", "2024*"), ("TM", "noon"), ("IS", "x")])
def test_a_key_that_breaks_its_vr_is_refused(vr, wanted):
    with pytest.raises(ValueError, match=wanted[:4]):
        matcher(vr, wanted)


def test_many_stars_do_not_hang():
    assert not matcher("LO", "*a" * 30 + "b")("a" * 64)
