"""Writing a conformant copy of all that can be saved from a medium."""

from collections.abc import Container
from dataclasses import dataclass, replace
from pathlib import Path

from mediatool.checks.decoding import decode_all
from mediatool.checks.findings import Finding, findings_of, is_error
from mediatool.checks.report import judge, wanted_for
from mediatool.checks.rules import RULES
from mediatool.errors import CannotStartError
from mediatool.faults import Fault
from mediatool.fileset.collection import Collection, collect
from mediatool.fileset.hierarchy import Patient, group_by_patient
from mediatool.fileset.medium import Medium
from mediatool.fileset.medium_reader import lies_on, open_medium
from mediatool.fileset.names import is_legal_fileset_id
from mediatool.fileset.people import Person
from mediatool.fileset.record_types import PATIENT
from mediatool.fileset.selection import EVERYTHING, Selection
from mediatool.instances.instance import Instance
from mediatool.jobs.authoring import Author, Authoring, Created
from mediatool.jobs.mending import revive_nameless, supply_uids
from mediatool.jobs.profile_choice import best_profile
from mediatool.progress import SILENT, Progress
from mediatool.text import date_text


@dataclass(frozen=True)
class Repaired:
    # What is lost is in its ledger.
    created: Created
    # The original's faults that the copy does not have, at no cost in instances.
    mended: list[Finding]


def repair(
    source: Path,
    target: Path,
    options: Authoring | None = None,
    *,
    selection: Selection = EVERYTHING,
    all_files: bool = False,
    deep: bool = False,
    progress: Progress = SILENT,
) -> Repaired:
    """With no profile in the options, the one that saves the most is chosen."""
    options = replace(options or Authoring(), skip_unfit=True)
    if lies_on(target, source):
        raise CannotStartError(f"{target} is or lies on the original; choose another output.")
    author = Author(target, options, [source], progress)
    given = author.profile if options.profile else None
    medium = open_medium(source, "all" if all_files else "none", wanted_for(given), progress)
    findings = judge(medium, given, {}).findings
    revive_nameless(medium)
    collection = collect([medium], selection)
    if deep:
        decoded = decode_all(collection.instances, medium.readers, progress)
        broken = {i: f.message.removeprefix("it ") for i, f in decoded.items() if is_error(f.rule)}
        _leave_out(collection, broken)
    supplied = supply_uids(collection, medium)
    _leave_out(collection, _namesakes(collection, medium))
    options = replace(
        options,
        profile=options.profile or best_profile(medium, collection.instances).name,
        fileset_id=options.fileset_id or _former_id(medium),
    )
    created = Author(target, options, [source], progress).write(collection, keep_marks=True)
    if not created.discs:
        return Repaired(created, [])
    failed = {outcome.file.removeprefix(medium.origin) for outcome in created.ledger.failed}
    mended = [f for f in findings if RULES[f.rule].mended and f.rule != "uid-missing"]
    mended = findings_of(_supply_notes(supplied)) + mended
    return Repaired(created, [finding for finding in mended if finding.file not in failed])


def _leave_out(collection: Collection, reasons: dict[Instance, str]) -> None:
    for instance, reason in reasons.items():
        collection.ledger.fail(instance, reason)
    collection.instances = [each for each in collection.instances if each not in reasons]


def _namesakes(collection: Collection, medium: Medium) -> dict[Instance, str]:
    """An index holds one person for each ID: the one whom it named, or else the one with most."""
    roots = (record for fileset in medium.filesets for record in fileset.directory.roots)
    people = (Person.of(record.data) for record in roots if record.kind == PATIENT)
    listed = {(person.id, person.birth_date) for person in people}
    by_id: dict[str, list[Patient]] = {}
    for patient in group_by_patient(collection.instances):
        if patient.person.birth_date:
            by_id.setdefault(patient.identifier, []).append(patient)
    reasons = {}
    for identifier, patients in by_id.items():
        kept, *others = sorted(patients, key=lambda p: _claim(p, listed), reverse=True)
        for instance in (instance for other in others for instance in other.instances):
            reasons[instance] = (
                f"shares Patient ID {identifier} with someone born "
                f"{date_text(kept.person.birth_date)}; --study or --instance puts it on a medium "
                "of its own"
            )
    return reasons


def _claim(patient: Patient, listed: Container[tuple[str, str]]) -> tuple[bool, int]:
    return (patient.identifier, patient.person.birth_date) in listed, len(patient.instances)


def _former_id(medium: Medium) -> str | None:
    labels = (fileset.directory.fileset_id.upper().replace(" ", "_") for fileset in medium.filesets)
    return next((label for label in labels if label and is_legal_fileset_id(label)), None)


def _supply_notes(supplied: dict[Instance, dict[str, str]]) -> list[Fault]:
    return [
        Fault("uid-missing", f"it had no {keyword}, and was given {uid}", instance.entry.path)
        for instance, uids in supplied.items()
        for keyword, uid in uids.items()
    ]
