import re

import imagecodecs
import numpy as np
import pytest

from mediatool.errors import UnreadableError
from mediatool.instances import syntaxes
from tests.support.pictures import compressed, converted, described, noise, saved

ORANGE = np.full((16, 16, 3), (230, 120, 20), "u1")


def without(stream, *markers):
    at, kept = 2, stream[:2]
    while stream[at + 1] != 0xDA:
        end = at + 2 + int.from_bytes(stream[at + 2 : at + 4], "big")
        kept += b"" if stream[at + 1] in markers else stream[at:end]
        at = end
    return kept + stream[at:]


def decoded(folder, pixels, *streams, **values):
    data = compressed(described(pixels, len(streams), **values), streams)
    return converted(saved(folder, data, syntaxes.JPEG_BASELINE))


def ycbcr(subsampling="444"):
    return imagecodecs.jpeg8_encode(ORANGE, subsampling=subsampling)


def rgb():
    return imagecodecs.jpeg8_encode(ORANGE, colorspace="RGB", outcolorspace="RGB")


def numbered(stream):
    """With components called 1, 2 and 3."""
    stream = re.sub(b"R(..)G(..)B", b"\1\\1\2\\2\3", stream, count=1, flags=re.S)
    return re.sub(b"R(.)G(.)B", b"\1\\1\2\\2\3", stream, count=1, flags=re.S)


@pytest.mark.parametrize(
    ("stream", "declared"),
    [
        pytest.param(ycbcr("422"), "YBR_FULL_422", id="as it should be"),
        pytest.param(ycbcr(), "RGB", id="JFIF marker"),
        pytest.param(without(ycbcr("420"), 0xE0), "RGB", id="subsampled"),
        pytest.param(without(ycbcr(), 0xE0), "YBR_FULL", id="header alone says YBR"),
        pytest.param(numbered(rgb()), "YBR_FULL", id="Adobe marker"),
        pytest.param(without(rgb(), 0xEE), "YBR_FULL", id="component names"),
        pytest.param(numbered(without(rgb(), 0xEE)), "RGB", id="header alone says RGB"),
    ],
)
def test_colour_comes_out_right(tmp_path, stream, declared):
    result = decoded(
        tmp_path, ORANGE, stream, PhotometricInterpretation=declared, PlanarConfiguration=1
    )
    assert (result.PhotometricInterpretation, result.PlanarConfiguration) == ("RGB", 0)
    assert np.allclose(result.pixel_array, ORANGE, atol=3)


def test_frames_borrow_the_first_ones_tables(tmp_path):
    pixels = noise((2, 16, 16))
    first, second = (imagecodecs.jpeg8_encode(frame) for frame in pixels)
    whole = decoded(tmp_path, pixels, first, second)
    assert (
        decoded(tmp_path, pixels, first, without(second, 0xC4, 0xDB)).PixelData == whole.PixelData
    )
    with pytest.raises(UnreadableError, match="table"):
        decoded(tmp_path, pixels[0], without(first, 0xDB))


@pytest.mark.parametrize("lossless", [True, False])
@pytest.mark.parametrize("ending", [b"", b"\xff\xd9"])
@pytest.mark.parametrize("shape", [(64, 64), (64, 64, 3)])
def test_a_scan_that_is_cut_short_is_not_padded_with_grey(tmp_path, lossless, ending, shape):
    pixels = noise(shape)
    stream = imagecodecs.jpeg8_encode(pixels, lossless=lossless)
    with pytest.raises(UnreadableError, match="ends before the picture does"):
        decoded(tmp_path, pixels, stream[: len(stream) // 2] + ending)


def test_harmless_habits(tmp_path):
    pixels = noise((16, 16))
    stream = imagecodecs.jpeg8_encode(pixels, lossless=True)
    height = stream.index(b"\xff\xc3") + 5
    for odd in (
        stream[:-2],
        stream + bytes(100),
        stream[:2] + b"\xff\xfe\x20\x02" + bytes(0x2000) + b"\xff\xff" + stream[2:],
        stream[:height] + b"\0\0" + stream[height + 2 : -2] + b"\xff\xdc\0\4\0\x10\xff\xd9",
    ):
        assert decoded(tmp_path, pixels, odd).PixelData == pixels.tobytes()


def test_a_picture_that_really_ends_in_grey(tmp_path):
    pixels = np.full((16, 16), 128, "u1")
    assert decoded(tmp_path, pixels, imagecodecs.jpeg8_encode(pixels)).PixelData == pixels.tobytes()
