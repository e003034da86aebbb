"""Small synthetic instances, written and read with pydicom."""

import os
from pathlib import Path

import pydicom
from pydicom import Dataset, FileMetaDataset, uid

from tests.support.programs import PROJECT

SAMPLES = PROJECT / "samples" / "studies"
BUNDLED = Path(pydicom.__file__).parent / "data" / "test_files"


def uid_of(*numbers):
    """The UID of study (patient, study), of series (patient, study, series), and so on."""
    return ".".join(map(str, ("2.25.7", *numbers)))


def image(
    patient=1, study=1, series=1, number=1, side=8, syntax=uid.ExplicitVRLittleEndian, **keys
):
    """A CT image at this place in the hierarchy. A key that is None is left out."""
    data = Dataset()
    data.update(
        {
            "ImageType": ["ORIGINAL", "PRIMARY", "AXIAL"],
            "SOPClassUID": uid.CTImageStorage,
            "SOPInstanceUID": uid_of(patient, study, series, number),
            "StudyDate": f"202401{study:02}",
            "StudyTime": "101500",
            "AccessionNumber": f"A{patient}{study}",
            "Modality": "CT",
            "StudyDescription": f"Study {study}",
            "PatientName": f"Sample{patient}^Pat",
            "PatientID": f"ID{patient}",
            "PatientBirthDate": f"{1950 + patient}0203",
            "PatientSex": "F",
            "StudyInstanceUID": uid_of(patient, study),
            "SeriesInstanceUID": uid_of(patient, study, series),
            "StudyID": str(study),
            "SeriesNumber": series,
            "InstanceNumber": number,
            "SamplesPerPixel": 1,
            "PhotometricInterpretation": "MONOCHROME2",
            "Rows": side,
            "Columns": side,
            "BitsAllocated": 16,
            "BitsStored": 16,
            "HighBit": 15,
            "PixelRepresentation": 0,
        }
    )
    data.add_new("PixelData", "OW", (bytes([number % 256, 0, 9, 1]) * side * side)[: 2 * side**2])
    for keyword, value in keys.items():
        if value is None:
            data.pop(keyword, None)
        else:
            setattr(data, keyword, value)
    data.file_meta = FileMetaDataset()
    data.file_meta.TransferSyntaxUID = syntax
    return data


def save(folder, *data_sets):
    """Write each data set into the folder under a new name, and return the folder."""
    folder.mkdir(parents=True, exist_ok=True)
    for number, data in enumerate(data_sets, len(os.listdir(folder))):
        data.save_as(folder / f"{number:04}.dcm", enforce_file_format=True)
    return folder


def instances_under(folder):
    """The data sets of the files below a folder, by SOP Instance UID."""
    files = [path for path in sorted(folder.rglob("*")) if path.is_file()]
    found = [pydicom.dcmread(path) for path in files if pydicom.misc.is_dicom(path)]
    instances = [data for data in found if "SOPInstanceUID" in data]
    by_uid = {data.SOPInstanceUID: data for data in instances}
    assert len(by_uid) == len(instances), "an instance is there twice"
    return by_uid


def contents(folder):
    """Every file's bytes by its path, hidden ones too."""
    files = (path for path in sorted(folder.rglob("*")) if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}
