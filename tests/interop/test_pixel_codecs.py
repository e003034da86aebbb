"""Our conversions and pictures against DCMTK's and pydicom's."""

import numpy as np
import pydicom
import pytest
from PIL import Image

from mediatool.errors import UnreadableError
from mediatool.instances import syntaxes
from mediatool.instances.rendering import render
from tests.support.pictures import (
    BUNDLED,
    STUDIES,
    converted,
    converted_file,
    described,
    instance_at,
    noise,
    saved,
)
from tests.support.programs import real_discs, run

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def bundled(*patterns):
    paths = sorted({path for pattern in patterns for path in BUNDLED.glob(f"{pattern}.dcm")})
    assert len(paths) >= len(patterns)
    return paths


def by_dcmtk(folder, tool, path, *options):
    run(tool, *options, path, folder / "dcmtk.dcm")
    return folder / "dcmtk.dcm"


def assert_decodes_as(tool, path, folder):
    theirs = pydicom.dcmread(by_dcmtk(folder, tool, path))
    ours = converted(instance_at(path))
    assert ours.PixelData == theirs.PixelData
    for key in ("PhotometricInterpretation", "PlanarConfiguration", "BitsAllocated"):
        assert ours.get(key) == theirs.get(key)


@pytest.mark.parametrize(
    ("tool", "path"),
    [("dcmdrle", path) for path in bundled("*_RLE", "*_rle*")]
    + [("dcmdjpls", path) for path in bundled("JPEGLS*", "*_jls_*", "*jpeg_ls*")]
    + [
        ("dcmdjpeg", path)
        for path in bundled(
            "JPEG-lossy",
            "JPGExtended",
            "SC_jpeg*",
            "*dcmtk*",
            "*jpeg*gdcm",
            "*app14*",
            "*ybr_color",
        )
    ],
    ids=lambda value: getattr(value, "stem", value),
)
def test_bundled_files_decode_as_in_dcmtk(tmp_path, tool, path):
    assert_decodes_as(tool, path, tmp_path)


@pytest.mark.parametrize(
    "path",
    bundled("693_J2KI", "J2K_*", "JPEG2000", "*jp2k*", "*_KY", "*jpeg2k", "SC_rgb_jpeg"),
    ids=lambda path: path.stem,
)
def test_bundled_files_decode_as_in_pydicom(path):
    ours = converted(instance_at(path), syntaxes.IMPLICIT)
    assert np.array_equal(ours.pixel_array, pydicom.dcmread(path).pixel_array)


def test_the_bundled_file_with_a_spoilt_width_is_refused():
    with pytest.raises(UnreadableError, match="but the header says 256x1024x1"):
        converted(instance_at(BUNDLED / "JPEG2000-embedded-sequence-delimiter.dcm"))


def test_real_discs_decode_as_in_dcmtk(tmp_path):
    paths = sorted((real_discs() / "nema-wg04-rle").rglob("*_RLE"))
    assert len(paths) == 10
    for path in paths:
        assert_decodes_as("dcmdrle", path, tmp_path)
    assert_decodes_as("dcmdjpeg", next(real_discs().rglob("STILL1")), tmp_path)


@pytest.mark.parametrize(
    "command",
    [
        "dcmcjpeg +e1",
        "dcmcjpeg +el +sv 7 +fs 1 -ot",
        "dcmcjpls +fs 1",
        "dcmcjpls +in",
        "dcmcrle",
        "dcmconv +tb",
    ],
)
@pytest.mark.parametrize(("shape", "dtype"), [((3, 40, 50), "<i2"), ((3, 40, 50, 3), "u1")])
def test_what_dcmtk_encodes_comes_back_whole(tmp_path, command, shape, dtype):
    pixels = noise(shape, dtype)
    tool, *options = command.split()
    source = saved(tmp_path, described(pixels, 3)).entry.location
    instance = instance_at(by_dcmtk(tmp_path, tool, source, *options))
    assert converted(instance).PixelData == pixels.tobytes()


@pytest.mark.parametrize("option", ["+ee", "+ep", "+es"])
def test_twelve_bit_and_progressive_jpeg(tmp_path, option):
    path = by_dcmtk(tmp_path, "dcmcjpeg", STUDIES / "head-mr/t1/image-1.dcm", option)
    assert_decodes_as("dcmdjpeg", path.rename(tmp_path / "lossy.dcm"), tmp_path)


@pytest.mark.parametrize(
    ("shape", "dtype", "stored"),
    [((2, 30, 50), "<i2", 16), ((2, 30, 50), "<u2", 12), ((2, 30, 50, 3), "u1", 8)],
)
def test_dcmtk_decodes_our_jpeg(tmp_path, shape, dtype, stored):
    pixels = noise(shape, dtype)
    pixels[:, 0, :4] = np.iinfo(dtype).min  # next to 0, the largest difference that JPEG has
    pixels[:, 0, 1] = 0
    instance = saved(tmp_path, described(pixels, 2, BitsStored=stored))
    ours = converted_file(instance, syntaxes.JPEG_LOSSLESS_SV1, tmp_path / "ours.dcm")
    assert pydicom.dcmread(by_dcmtk(tmp_path, "dcmdjpeg", ours)).PixelData == pixels.tobytes()


def test_dcmtk_decodes_our_jpeg_of_ybr(tmp_path):
    pixels = noise((30, 50, 3))
    instance = saved(tmp_path, described(pixels, PhotometricInterpretation="YBR_FULL"))
    ours = converted_file(instance, syntaxes.JPEG_LOSSLESS_SV1, tmp_path / "ours.dcm")
    theirs = pydicom.dcmread(by_dcmtk(tmp_path, "dcmdjpeg", ours, "+cn"))
    assert (theirs.PhotometricInterpretation, theirs.PixelData) == ("YBR_FULL", pixels.tobytes())


@pytest.mark.parametrize("syntax", [syntaxes.JPEG_LOSSLESS_SV1, syntaxes.JPEG_2000_LOSSLESS])
@pytest.mark.parametrize("name", ["chest-ct/density-map.dcm", "head-mr/t1/image-1.dcm"])
def test_compressed_samples_are_valid(tmp_path, syntax, name):
    ours = converted_file(instance_at(STUDIES / name), syntax, tmp_path / "ours.dcm")
    assert "Error" not in run("dciodvfy", ours).stdout


@pytest.mark.parametrize(
    ("path", "options"),
    [
        (STUDIES / "chest-ct/axial/slice-05.dcm", ["+Wi", 1]),
        (BUNDLED / "MR_small_bigendian.dcm", ["+Wi", 1]),
        (BUNDLED / "examples_palette.dcm", []),
        (BUNDLED / "ExplVR_BigEnd.dcm", []),
        (BUNDLED / "SC_ybr_full_422_uncompressed.dcm", []),
        (BUNDLED / "SC_rgb_rle_16bit.dcm", []),
    ],
    ids=lambda value: getattr(value, "stem", ""),
)
def test_pictures_look_as_in_dcmtk(tmp_path, path, options):
    with Image.open(by_dcmtk(tmp_path, "dcmj2pnm", path, *options)) as theirs:
        assert np.allclose(np.asarray(render(instance_at(path)), int), np.asarray(theirs), atol=2)
