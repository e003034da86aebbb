"""Putting a disc image together: room for the structures, the files, then the structures."""

from collections.abc import Iterable
from datetime import UTC, datetime
from typing import BinaryIO

from mediatool.volumes.iso_reader import FIRST_DESCRIPTOR
from mediatool.volumes.iso_writer import IsoStructures
from mediatool.volumes.layout import lay_out, sectors_for
from mediatool.volumes.volume import SECTOR

# Drives read ahead, and fail on the last sectors of a track; all mastering tools pad like this.
PADDING = 150
_AFTER_DESCRIPTORS = FIRST_DESCRIPTOR + 4


class Master:
    """The plan of an image. Only the names need be known before the files are written."""

    def __init__(self, paths: Iterable[str], has_udf: bool) -> None:
        self._layout = lay_out(paths)
        self._iso = IsoStructures(self._layout, _AFTER_DESCRIPTORS)
        self._next = self._iso.end

    @property
    def position(self) -> int:
        """Where in the image the next file goes."""
        return self._next * SECTOR

    @property
    def size(self) -> int:
        """Of the image, if no more files are placed."""
        return self.position + PADDING * SECTOR

    def place(self, path: str, size: int) -> None:
        node = self._layout.files[path]
        node.sector, node.size = self._next, size
        self._next += sectors_for(size)

    def finish(self, out: BinaryIO, label: str) -> None:
        """Write all but the files."""
        now = datetime.now(UTC)
        out.seek(self.position)
        out.write(bytes(PADDING * SECTOR))
        out.seek(FIRST_DESCRIPTOR * SECTOR)
        out.write(self._iso.descriptors(label, self.size // SECTOR, now))
        out.seek(_AFTER_DESCRIPTORS * SECTOR)
        out.write(self._iso.directories(now))
