"""A quick, seeded run of each fuzz target."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fuzz import sparse
from fuzz.seeds import SEEDS
from fuzz.targets import TARGETS
from tests.support.images import FILES, files_on, ours, rules_of

TELLING = [b"\0\0\0\0", b"\xff\xff\xff\xff", b"\xff\xff\xff\x7f", b"\xfe\xff\0\xe0", b"SQ", b"UN"]
# A number that picks the place, the new bytes, and what becomes of the rest.
edits = st.tuples(
    st.integers(0, 99_999),
    st.binary(min_size=1, max_size=4) | st.sampled_from(TELLING),
    st.sampled_from(["replace", "replace", "replace", "insert", "cut"]),
)


@pytest.mark.parametrize("name", TARGETS)
def test_any_input_gives_a_result_or_a_clear_error(name, tmp_path):
    seeds, scratch = list(SEEDS[name](tmp_path)), tmp_path / "input"

    @settings(max_examples=400)
    @given(st.integers(0, len(seeds) - 1), st.lists(edits, min_size=1, max_size=6))
    def check(number, changes):
        data = seeds[number]
        for place, new, how in changes:
            at = place * 7919 % (len(data) + 1)  # spreads Hypothesis's small numbers
            rest = {"replace": data[at + len(new) :], "insert": data[at:], "cut": b""}[how]
            data = data[:at] + new + rest
        scratch.unlink(missing_ok=True)
        TARGETS[name](data, scratch)

    check()


@pytest.mark.parametrize("seal", [False, True])
def test_the_short_form_of_an_image_loses_nothing(tmp_path, seal):
    sparse.unpack(sparse.pack(ours(tmp_path / "a", "udf").read_bytes()), tmp_path / "b", seal)
    assert (files_on(tmp_path / "b"), rules_of(tmp_path / "b")) == (FILES, set())
