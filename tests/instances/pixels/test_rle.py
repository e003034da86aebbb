import struct

import numpy as np
import pytest

from mediatool.errors import UnreadableError
from mediatool.instances.syntaxes import RLE
from tests.support.pictures import compressed, converted, described, saved

PIXELS = np.array([[1, 2, 3], [7, 7, 7]], "u1")
RUNS = b"\2\1\2\3\xfe\7"


def decoded(folder, segment, count=1):
    frame = struct.pack("<16I", count, 64, *[0] * 14) + segment
    return converted(saved(folder, compressed(described(PIXELS), [frame]), RLE)).pixel_array


@pytest.mark.parametrize(
    "segment",
    [RUNS, b"\x80" + RUNS, RUNS + b"\0\0\0\0", RUNS + b"\x81\0" * 9, b"\x7f" + PIXELS.tobytes()],
    ids=["exact", "no-op", "padded", "overlong", "last run overstated"],
)
def test_segments_as_writers_make_them(tmp_path, segment):
    assert np.array_equal(decoded(tmp_path, segment), PIXELS)


def test_faults(tmp_path):
    with pytest.raises(UnreadableError, match="ends before the picture does"):
        decoded(tmp_path, RUNS[:4])
    with pytest.raises(UnreadableError, match="2 RLE segments, but the header calls for 1"):
        decoded(tmp_path, RUNS, count=2)
