"""Reading back what was written."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import xxhash

from mediatool.errors import MediatoolError, UnreadableError
from mediatool.progress import Progress
from mediatool.volumes.volume import Entry


class Fingerprint(NamedTuple):
    size: int
    digest: int


class ReadBackError(MediatoolError):
    def __init__(self, difference: str) -> None:
        super().__init__(
            f"What was written does not read back: {difference}; try again on another disk or disc."
        )


def fingerprint(chunks: Iterable[bytes], progress: Progress) -> Fingerprint:
    digest = xxhash.xxh3_128()
    size = 0
    for chunk in chunks:
        digest.update(chunk)
        size += len(chunk)
        progress.advance(len(chunk))
    return Fingerprint(size, digest.intdigest())


def compare(
    entries: Sequence[Entry], written: Mapping[str, Fingerprint], progress: Progress
) -> None:
    """Raise ReadBackError unless the entries are just the files that were written."""
    progress.begin("Verifying", sum(found.size for found in written.values()), "bytes")
    if missing := written.keys() - {entry.path for entry in entries}:
        raise ReadBackError(f"{min(missing)} is missing")
    for entry in entries:
        if entry.path not in written:
            raise ReadBackError(f"{entry.path} should not be there")
        try:
            if fingerprint(entry.chunks(), progress) != written[entry.path]:
                raise ReadBackError(f"{entry.path} differs")
        except UnreadableError as error:
            raise ReadBackError(f"{entry.path} {error}") from error
