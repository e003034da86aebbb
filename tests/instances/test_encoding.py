"""The encoder, held against pydicom and DCMTK."""

import io

import numpy as np
import pydicom
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydicom import uid
from pydicom.encaps import generate_fragments

from mediatool.errors import UnreadableError
from mediatool.instances.dataset import PIXEL_DATA, Bulk, DataSet, Fragments, Generated
from mediatool.instances.encoding import Encoded, encode, file_header
from mediatool.instances.header import read_header
from tests.support.datasets import data_sets, file_of, values_of
from tests.support.programs import run
from tests.support.studies import image

EXPLICIT, IMPLICIT = uid.ExplicitVRLittleEndian, uid.ImplicitVRLittleEndian
BIG = uid.ExplicitVRBigEndian
syntaxes = st.sampled_from([EXPLICIT, IMPLICIT, BIG])


def as_file(data, syntax, source=b""):
    encoded = Encoded(data, syntax)
    body = b"".join(encoded.chunks(io.BytesIO(source)))
    assert encoded.size in (None, len(body))
    return file_header(uid.CTImageStorage, "1.2.3", syntax) + body


def converted(content, syntax):
    return as_file(read_header(io.BytesIO(content), len(content)).data, syntax, content)


def read(content):
    return pydicom.dcmread(io.BytesIO(content))


@given(data_sets(), syntaxes, syntaxes)
def test_values_survive_any_change_of_syntax(data, before, after):
    assert values_of(read(converted(file_of(data, before), after))) == values_of(data)


@pytest.mark.parametrize("count", [4, 300_000], ids=["in memory", "streamed"])
def test_words_of_every_width_swap_as_dcmtk_swaps_them(tmp_path, count):
    data = image()
    for keyword, width in (
        ("RedPaletteColorLookupTableData", 2),
        ("PointCoordinatesData", 4),
        ("LongPrimitivePointIndexList", 4),
        ("DoublePointCoordinatesData", 8),
    ):
        setattr(data, keyword, np.arange(count).astype(f"<u{width}").tobytes())
    (tmp_path / "little").write_bytes(little := file_of(data))
    run("dcmconv", "+tb", tmp_path / "little", tmp_path / "big")
    big = (tmp_path / "big").read_bytes()
    assert values_of(read(converted(little, BIG))) == values_of(read(big))
    assert values_of(read(converted(big, EXPLICIT))) == values_of(data)


def test_a_private_sequence_survives_implicit_vr():
    data = image()
    data.private_block(0x0009, "UNKNOWN", create=True).add_new(1, "SQ", [image(PixelData=None)])
    back = converted(converted(file_of(data), IMPLICIT), EXPLICIT)
    assert values_of(read(back)) == values_of(data)


@pytest.mark.parametrize(("signed", "vr", "value"), [(0, "US", 65000), (1, "SS", -5)])
def test_implicit_us_or_ss_follows_the_pixel_representation(signed, vr, value):
    data = image(PixelRepresentation=signed)
    data.add_new("PixelPaddingValue", vr, value)
    data.RealWorldValueMappingSequence = [item := pydicom.Dataset()]
    item.add_new("RealWorldValueFirstValueMapped", vr, value)
    for is_undefined in (False, True):
        data["RealWorldValueMappingSequence"].is_undefined_length = is_undefined
        assert values_of(read(converted(file_of(data, IMPLICIT), EXPLICIT))) == values_of(data)


def test_a_value_too_long_for_its_vr_becomes_un():
    encoded = encode(DataSet.of(ContourData="1\\" * 40_000 + "1"))
    assert (encoded[4:6], len(encoded)) == (b"UN", 12 + 80_002)


def test_odd_fragments_are_padded_and_their_stale_offset_table_dropped():
    data = DataSet({PIXEL_DATA: ("OB", Fragments((Bulk(0, 8), Bulk(8, 3), Bulk(11, 2))))})
    pixels = read(as_file(data, uid.JPEGBaseline8Bit, b"\0\0\0\0\x0b\0\0\0abcde")).PixelData
    assert list(generate_fragments(pixels)) == [b"", b"abc\0", b"de"]


def test_a_generated_value_of_the_wrong_length_is_an_error():
    with pytest.raises(UnreadableError, match="2 bytes where 4"):
        encode(DataSet({PIXEL_DATA: ("OW", Generated(4, lambda: [b"ab"]))}))


def test_a_value_of_4_gib_is_refused_before_any_is_made():
    with pytest.raises(UnreadableError, match="limit of 4 GiB"):
        Encoded(DataSet({PIXEL_DATA: ("OW", Generated(2**32, list))}))


def test_the_meta_header_keeps_a_former_one_s_other_elements():
    former = DataSet.of(SourceApplicationEntityTitle="CT1", TransferSyntaxUID=IMPLICIT)
    content = file_header(uid.CTImageStorage, "1.2.3", EXPLICIT, former)
    meta = read(content).file_meta
    assert (meta.SourceApplicationEntityTitle, meta.TransferSyntaxUID) == ("CT1", EXPLICIT)
    assert meta.FileMetaInformationGroupLength == len(content) - 144
