"""Write a damaged disc, to try `validate` and `repair` on.

Usage: python samples/make_damaged_disc.py FOLDER

The disc holds the chest and head studies from samples/studies, after four mishaps.
"""

import os
import shutil
import sys
from pathlib import Path

from mediatool.errors import MediatoolError
from mediatool.jobs.authoring.author import Authoring
from mediatool.jobs.authoring.create import create

STUDIES = Path(__file__).resolve().parent / "studies"
CHEST_SLICES = "DICOM/PA000001/ST000001/SE000002"
HEAD_SLICES = "DICOM/PA000002/ST000001/SE000001"


def make_damaged_disc(disc: Path) -> None:
    create([STUDIES / "chest-ct", STUDIES / "head-mr"], disc, Authoring(fileset_id="CLINIC"))
    chest, head, index = disc / CHEST_SLICES, disc / HEAD_SLICES, disc / "DICOMDIR"

    # A copy that failed: one slice is gone, and another is cut short.
    (chest / "IM000003").unlink()
    os.truncate(chest / "IM000007", (chest / "IM000007").stat().st_size // 2)
    # Someone gave a series the extension that their viewer wants.
    for file in list(head.iterdir()):
        file.rename(file.with_suffix(".dcm"))
    # The burner's work folder still held an image of the patient before.
    shutil.copy(STUDIES / "abdomen-ct" / "IM0001.dcm", disc / "DICOM" / "LEFTOVER")
    # A longer label was patched in: it has a space, and it moves every record.
    relabelled = index.read_bytes().replace(b"CS\x06\x00CLINIC", b"CS\x0c\x00CLINIC NORTH")
    index.write_bytes(relabelled)


if __name__ == "__main__":
    if len(sys.argv) != 2 or sys.argv[1].startswith("-"):
        sys.exit(__doc__)
    folder = Path(sys.argv[1])
    if folder.suffix.lower() in (".iso", ".zip") or (folder.is_dir() and any(folder.iterdir())):
        sys.exit(f"{folder} must be a new or empty folder.")
    try:
        make_damaged_disc(folder)
    except MediatoolError as error:
        sys.exit(str(error))
    print(f"Wrote a damaged disc to {folder}.")
