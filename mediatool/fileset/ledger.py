"""The account of a job: what became of every instance that did not simply go through."""

from dataclasses import dataclass, field
from typing import NamedTuple

from mediatool.instances.instance import Instance


class Outcome(NamedTuple):
    file: str
    # To follow the file's name, such as "is cut short".
    reason: str
    # The SOP Instance UID, where it is known.
    uid: str = ""


@dataclass(slots=True)
class Ledger:
    # Left out with nothing lost, such as a second copy.
    skipped: list[Outcome] = field(default_factory=list)
    # Left behind: these make the exit status 1.
    failed: list[Outcome] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    not_dicom: int = 0

    def skip(self, instance: Instance, reason: str) -> None:
        self.skipped.append(Outcome(instance.location, reason, instance.uid))

    def fail(self, instance: Instance, reason: str) -> None:
        self.failed.append(Outcome(instance.location, reason, instance.uid))

    def warn(self, *warnings: str) -> None:
        self.warnings += [warning for warning in warnings if warning not in self.warnings]
