"""Arbitrary pydicom data sets, and their values in a form that can be compared."""

import io

from hypothesis import strategies as st
from pydicom import Dataset, FileMetaDataset, dcmwrite, uid

words = st.text("ABCXYZ019", min_size=1, max_size=9)
# Around the sizes at which the scanner leaves a value in the file, and reads on.
lengths = st.sampled_from([2, 4094, 4096, 8190, 9000])
VALUES = {
    "ImageType": st.lists(words, min_size=2, max_size=4),
    "PatientName": words,
    "PatientComments": lengths.map(lambda length: "x" * (length - 1)),
    "TextValue": words,
    "StudyInstanceUID": st.integers(1, 999).map("1.2.{}".format),
    "InstanceNumber": st.integers(-99, 999),
    "Rows": st.integers(0, 2**16 - 1),
    "TagAngleSecondAxis": st.integers(-(2**15), 2**15 - 1),
    "ReferencePixelX0": st.integers(-(2**31), 2**31 - 1),
    "SimpleFrameList": st.lists(st.integers(0, 2**32 - 1), min_size=2, max_size=3),
    "SelectorUVValue": st.integers(0, 2**64 - 1),
    "DiffusionBValue": st.floats(allow_nan=False),
    "ExaminedBodyThickness": st.floats(allow_nan=False, width=32),
    "FrameIncrementPointer": st.just(0x00181063),
    "EncapsulatedDocument": lengths.map(lambda length: (b"abc" * length)[:length]),
    "AccessionNumber": st.just(""),
}
SEQUENCES = ("ReferencedImageSequence", "ContentSequence")


@st.composite
def data_sets(draw, depth=0):
    data = Dataset()
    if not depth:
        data.SOPClassUID, data.SOPInstanceUID = uid.CTImageStorage, "1.2.3"
    for keyword in draw(st.lists(st.sampled_from(list(VALUES)), max_size=7, unique=True)):
        setattr(data, keyword, draw(VALUES[keyword]))
    for keyword in SEQUENCES if depth < 2 else ():
        if draw(st.booleans()):
            setattr(data, keyword, draw(st.lists(data_sets(depth + 1), max_size=2)))
            data[keyword].is_undefined_length = draw(st.booleans())
    data.is_undefined_length_sequence_item = draw(st.booleans())
    return data


def file_of(data, syntax=uid.ExplicitVRLittleEndian):
    data.file_meta = FileMetaDataset()
    data.file_meta.TransferSyntaxUID = syntax
    dcmwrite(file := io.BytesIO(), data, enforce_file_format=True)
    return file.getvalue()


def values_of(data):
    """By tag, with sequences as lists, and without the retired group lengths."""
    return {
        each.tag: [values_of(item) for item in each.value] if each.VR == "SQ" else each.value
        for each in data
        if each.tag.element
    }
