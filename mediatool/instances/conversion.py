"""An instance as a destination needs it: its stored bytes if possible, else a lossless copy."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import BinaryIO

from mediatool.errors import UnreadableError
from mediatool.instances import syntaxes
from mediatool.instances.dataset import DataSet
from mediatool.instances.dictionary import uid_name
from mediatool.instances.encoding import Encoded, file_header
from mediatool.instances.instance import Instance
from mediatool.volumes.volume import read_range


def obstacle(instance: Instance, syntax: str) -> str:
    """Why the instance cannot be had in this syntax without loss, judged by its header; or ""."""
    if syntax == instance.syntax or (
        instance.syntax in syntaxes.NATIVE and syntax in syntaxes.NATIVE - {syntaxes.DEFLATED}
    ):
        return ""
    return f"cannot be converted from {uid_name(instance.syntax)} to {uid_name(syntax)}"


@dataclass(frozen=True, slots=True)
class Rendition:
    """Every method raises UnreadableError if the source fails or will not convert."""

    instance: Instance
    syntax: str
    # Changes the whole data set in place on its way out.
    edit: Callable[[DataSet], None] | None = None

    @property
    def keeps_data(self) -> bool:
        """Whether the data set's stored bytes are passed on as they are."""
        header = self.instance.header
        return self.syntax == header.syntax and self.edit is None and header.well_encoded

    @property
    def keeps_file(self) -> bool:
        """Whether the file is copied byte for byte."""
        return self.keeps_data and not self.instance.header.faults

    def file_size(self) -> int | None:
        """None when only compressing will tell."""
        if self.keeps_file:
            return self.instance.entry.size
        if self.keeps_data:
            size: int | None = self.instance.header.end - self.instance.header.start
        else:
            with self._encoded() as (encoded, _):
                size = encoded.size
        return None if size is None else len(self._file_header()) + size

    def file_chunks(self) -> Iterator[bytes]:
        """A Part 10 file."""
        if self.keeps_file:
            yield from self.instance.entry.chunks()
        else:
            yield self._file_header()
            yield from self.data_chunks()

    def data_chunks(self) -> Iterator[bytes]:
        """The data set alone, as the network carries it."""
        header = self.instance.header
        if self.keeps_data:
            with self.instance.entry.open() as stream:
                yield from read_range(stream, header.start, header.end - header.start)
        else:
            with self._encoded() as (encoded, source):
                yield from encoded.chunks(source)

    def _file_header(self) -> bytes:
        instance = self.instance
        return file_header(instance.sop_class, instance.uid, self.syntax, instance.header.meta)

    @contextmanager
    def _encoded(self) -> Iterator[tuple[Encoded, BinaryIO]]:
        if reason := obstacle(self.instance, self.syntax):
            raise UnreadableError(reason)
        with self.instance.opened() as (data, source):
            if self.edit:
                self.edit(data)
            yield Encoded(data, self.syntax), source
