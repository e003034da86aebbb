import io

import numpy as np
import pytest
from pydicom import FileMetaDataset, uid
from pydicom.filereader import read_dataset
from pydicom.pixels import apply_color_lut

from mediatool.instances.encoding import encode
from mediatool.instances.icons import icon_of
from tests.support.pictures import described, saved


def icon_for(folder, pixels, **values):
    encoded = encode(icon_of(saved(folder, described(pixels, **values))))
    icon = read_dataset(io.BytesIO(encoded), is_implicit_VR=False, is_little_endian=True)
    icon.file_meta = FileMetaDataset()
    icon.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    assert (icon.pixel_array.shape, icon.pixel_array.dtype) == ((64, 64), np.uint8)
    return icon


@pytest.mark.parametrize("shape", [(100, 200), (2, 4)])
def test_a_grey_icon_is_windowed_and_keeps_its_proportions(tmp_path, shape):
    icon = icon_for(
        tmp_path,
        np.full(shape, 1000, "<u2"),
        PhotometricInterpretation="MONOCHROME1",
        WindowCenter=2000,
        WindowWidth=4000,
    )
    assert icon.PhotometricInterpretation == "MONOCHROME2"
    assert icon.pixel_array[:, 0].tolist() == [0] * 16 + [191] * 32 + [0] * 16


def test_a_colour_icon_has_a_palette(tmp_path):
    pixels = np.zeros((128, 128, 3), "u1")
    pixels[:64], pixels[64:] = (250, 10, 0), (0, 90, 200)
    icon = icon_for(tmp_path, pixels)
    assert (icon.PhotometricInterpretation, icon.SamplesPerPixel) == ("PALETTE COLOR", 1)
    colours = apply_color_lut(icon.pixel_array, icon) >> 8
    assert colours[[0, 63], 0].tolist() == [[250, 10, 0], [0, 90, 200]]
