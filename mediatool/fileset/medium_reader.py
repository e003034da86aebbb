"""The one forgiving reader: the files are the truth, and the index is held against them."""

import os
from collections.abc import Container, Iterator
from pathlib import Path
from typing import Literal

from mediatool.faults import Fault
from mediatool.fileset.directory import Record
from mediatool.fileset.directory_reader import read_directory
from mediatool.fileset.medium import Absence, FileSet, LeftOut, Medium
from mediatool.fileset.names import Finder, is_index_name, plain_path
from mediatool.fileset.people import Person
from mediatool.fileset.record_types import PATIENT, has_patient
from mediatool.fileset.selection import Place
from mediatool.instances.dataset import Element
from mediatool.instances.dictionary import is_service_class, uid_name
from mediatool.instances.instance import BASIC_KEYS, Instance, scan
from mediatool.progress import SILENT, Progress
from mediatool.volumes.reading import open_volume
from mediatool.volumes.volume import Entry, Volume

# Whose unlisted instances are taken, beyond those of listed patients: nobody's; those that lie
# outside every file-set's folder, as among a user's own files; or everybody's.
Unlisted = Literal["none", "outside", "all"]

# After these faults of a container, images may be on it that cannot be seen.
_HIDING_RULES = ("folder-unreadable", "directory-damaged")


def open_medium(
    path: Path,
    unlisted: Unlisted = "none",
    wanted: Container[int] = BASIC_KEYS,
    progress: Progress = SILENT,
) -> Medium:
    """Read the index and every file's header, keeping the `wanted` elements of each."""
    return read_volume(open_source(path), unlisted, wanted, progress)


def open_source(path: Path) -> Volume:
    """The volume at a path, where a DICOMDIR stands for its folder."""
    return open_volume(_volume_path(path))


def lies_on(target: Path, medium: Path) -> bool:
    """Whether writing to `target` would change the medium."""
    return Path(os.path.realpath(target)).is_relative_to(os.path.realpath(_volume_path(medium)))


def _volume_path(path: Path) -> Path:
    return path.parent if is_index_name(path.name) and path.is_file() else path


def origin_of(volume: Volume) -> str:
    if volume.kind == "file":
        return str(volume.location).removesuffix(volume.location.name)
    return os.path.join(volume.location, "") if volume.kind == "folder" else f"{volume.location}:"


def read_volume(
    volume: Volume,
    unlisted: Unlisted = "none",
    wanted: Container[int] = BASIC_KEYS,
    progress: Progress = SILENT,
) -> Medium:
    medium = Medium(volume.location, volume, origin_of(volume), faults=list(volume.faults))
    for fault in volume.faults:
        if fault.rule in _HIDING_RULES:
            reason = f"may hide images: {fault.message}"
            medium.left_out.append(LeftOut(fault.file, Absence.DAMAGED, reason))
    comparison = _Comparison(medium)
    comparison.scan(wanted, progress)
    comparison.follow_indexes()
    comparison.sort_out(unlisted)
    return medium


class _Comparison:
    def __init__(self, medium: Medium) -> None:
        self.medium = medium
        self.finder = Finder(medium.volume.entries)
        self.indexes: list[FileSet] = []
        self.stray_indexes: set[str] = set()
        # By the entry's identity, since a ZIP can hold one path twice.
        self.found: dict[int, Instance] = {}
        self.listed: dict[int, Record] = {}
        self.deleted: dict[int, Record] = {}
        self.people: set[Person] = set()

    def fault(self, rule: str, message: str, file: str) -> None:
        self.medium.faults.append(Fault(rule, message, file))

    def scan(self, wanted: Container[int], progress: Progress) -> None:
        pool: dict[Element, Element] = {}
        progress.begin("Reading", len(self.medium.volume.entries))
        for entry in self.medium.volume.entries:
            progress.advance()
            if is_index_name(entry.path):
                directory = read_directory(entry)
                is_named_so = "." not in plain_path(entry.path).rpartition("/")[2]
                if directory.source or (is_named_so and scan(entry) is None) or entry.damage:
                    self.indexes.append(FileSet(entry, directory))
                    continue
            header = scan(entry, wanted, pool)
            if header is None:
                self.medium.other_files.append(entry)
            elif header.is_index:
                self.stray_indexes.add(entry.path)
            else:
                self.found[id(entry)] = Instance.of(entry, header, self.medium.origin)

    def follow_indexes(self) -> None:
        medium = self.medium
        self.indexes.sort(key=lambda f: (f.root.count("/"), f.root, len(f.index.path)))
        for fileset in self.indexes:
            outer = [other for other in medium.filesets if fileset.root.startswith(other.root)]
            if outer and (outer[-1].root == fileset.root or not self.lists_more(fileset)):
                self.stray_indexes.add(fileset.index.path)
                continue
            medium.filesets.append(fileset)
            medium.faults += fileset.directory.faults
            self.judge_place(fileset)
            self.follow(fileset)
        for path in sorted(self.stray_indexes):
            self.fault("index-extra", "it is a second index file, not an instance", path)
        if not medium.filesets and self.found and medium.volume.kind != "file":
            self.fault("index-missing", "the medium has no DICOMDIR", "DICOMDIR")

    def judge_place(self, fileset: FileSet) -> None:
        path = fileset.index.path
        if len(self.medium.filesets) > 1:
            self.fault("fileset-several", "the medium holds more than one file-set", path)
        elif fileset.root:
            self.fault("fileset-not-at-root", "the DICOMDIR is not at the top of the medium", path)
        self.judge_name(fileset.root + "DICOMDIR", fileset.index)

    def judge_name(self, listed_path: str, entry: Entry) -> None:
        if entry.path == listed_path:
            return
        if plain_path(entry.path) == plain_path(listed_path):
            self.fault("name-case", f"it should be named {listed_path}", entry.path)
        else:
            self.fault("name-mismatch", f"it should be named {listed_path}", entry.path)

    def lists_more(self, fileset: FileSet) -> bool:
        entries = (self.entry_of(fileset, record) for record in fileset.directory.walk())
        return any(id(entry) in self.found and id(entry) not in self.listed for entry in entries)

    def entry_of(self, fileset: FileSet, record: Record) -> Entry | None:
        file_id = record.file_id
        candidates = self.finder.candidates(fileset.root, file_id) if file_id else []
        if len(candidates) < 2:
            return candidates[0] if candidates else None
        instances = [self.found[id(entry)] for entry in candidates if id(entry) in self.found]
        instances.sort(key=lambda instance: instance.uid != record.instance_uid)
        return instances[0].entry if instances else candidates[0]

    def follow(self, fileset: FileSet) -> None:
        unresolved = []
        live = set()
        for record in fileset.directory.walk():
            live.add(record)
            if record.kind == PATIENT and record.data.valued("PatientID"):
                self.people.add(Person.of(record.data))
            if entry := self.entry_of(fileset, record):
                self.link(fileset, record, entry)
            elif record.file_id or record.instance_uid:
                unresolved.append(record)
        dead = [r for r in fileset.directory.walk(deleted_too=True) if r not in live and r.file_id]
        if unresolved or dead:
            self.seek_by_uid(fileset, unresolved, dead)

    def link(self, fileset: FileSet, record: Record, entry: Entry) -> None:
        self.judge_name(fileset.root + "/".join(record.file_id), entry)
        if self.listed.setdefault(id(entry), record) is not record:
            self.fault("record-duplicate", "more than one record points at it", entry.path)
            instance = self.found.get(id(entry))
            if instance and instance.uid == record.instance_uid:
                self.listed[id(entry)] = record

    def seek_by_uid(self, fileset: FileSet, unresolved: list[Record], dead: list[Record]) -> None:
        """A file that was renamed beyond recognition is still known by its UID."""
        spare = {
            i.uid: i.entry for key, i in self.found.items() if key not in self.listed and i.uid
        }
        for record in unresolved:
            if entry := spare.pop(record.instance_uid, None):
                self.link(fileset, record, entry)
            else:
                self.miss(fileset.root, record, "is listed in the index but is not on the medium")
        for record in dead:
            entry = self.entry_of(fileset, record) or spare.get(record.instance_uid)
            instance = self.found.get(id(entry))
            if instance and record.instance_uid in (instance.uid, ""):
                self.deleted[id(entry)] = record
            file = fileset.root + "/".join(record.file_id)
            self.fault("record-deleted", "its record is marked as deleted", file)

    def miss(self, root: str, record: Record, reason: str) -> None:
        file = root + "/".join(record.file_id) or record.instance_uid
        sop_class = record.data.text("ReferencedSOPClassUIDInFile")
        absence = Absence.NOT_STORABLE if is_service_class(sop_class) else Absence.MISSING
        self.medium.left_out.append(
            LeftOut(file, absence, reason, Place.of_record(record), None, record)
        )
        self.fault("file-missing", f"it {reason}", file)

    def sort_out(self, unlisted: Unlisted) -> None:
        medium = self.medium
        not_dicom, medium.other_files = medium.other_files, []
        for entry in not_dicom:
            if (record := self.listed.get(id(entry))) is None:
                medium.other_files.append(entry)
            else:
                cause = "is listed in the index but is " + ("not DICOM" if entry.size else "empty")
                place = Place.of_record(record)
                medium.left_out.append(
                    LeftOut(entry.path, Absence.DAMAGED, cause, place, None, record)
                )
                self.fault("file-damaged", f"it {cause}", entry.path)
        if self.found.keys() - self.listed.keys():
            self.people.update(
                Person.of(i.data) for key, i in self.found.items() if key in self.listed
            )
        judges = [fileset for fileset in medium.filesets if _can_judge(fileset)]
        for key, instance in self.found.items():
            record = self.listed.get(key)
            if verdict := self.absence(instance, record, judges, unlisted):
                is_listed_wreck = record is not None and verdict[0] is Absence.DAMAGED
                place = (
                    Place.of_record(record)
                    if record and is_listed_wreck
                    else Place.of_instance(instance)
                )
                medium.left_out.append(
                    LeftOut(instance.entry.path, *verdict, place, instance, record)
                )
            else:
                medium.instances.append(instance)
                if record:
                    medium.records[instance] = record
        for record in self.overwritten():
            self.miss("", record, "holds another instance than the one that the index lists")

    def absence(
        self, instance: Instance, record: Record | None, judges: list[FileSet], unlisted: Unlisted
    ) -> tuple[Absence, str] | None:
        path = instance.entry.path
        if record is None and id(instance.entry) in self.deleted:
            return Absence.DELETED, "is marked as deleted in the index"
        if is_service_class(instance.sop_class) and not instance.is_image:
            return Absence.NOT_STORABLE, f"is no storage object: {uid_name(instance.sop_class)}"
        if damage := instance.header.damage or _missing_identity(instance):
            self.fault("file-damaged", f"it {damage}", path)
            return Absence.DAMAGED, damage
        if record is not None or not judges:
            return None
        within = [fileset for fileset in self.medium.filesets if path.startswith(fileset.root)]
        is_judged = within[-1] in judges if within else unlisted == "none"
        if not is_judged or self.is_of_listed_patient(instance):
            self.fault("file-unlisted", "the index does not list it", path)
            return None
        whose = f"belongs to {Person.of(instance.data)}, whom the index does not list"
        self.fault("file-of-unlisted-patient", f"it {whose}", path)
        return None if unlisted == "all" else (Absence.STRANGER, f"{whose}; --all-files takes it")

    def is_of_listed_patient(self, instance: Instance) -> bool:
        if not has_patient(instance.sop_class):
            return True
        person = Person.of(instance.data)
        namesakes = [other for other in self.people if other.id == person.id]
        dated = [other for other in namesakes if other.birth_date and person.birth_date]
        return any(person.could_be(other) for other in dated or namesakes)

    def overwritten(self) -> Iterator[Record]:
        """Records whose file is a copy of another listed instance, so that theirs is gone."""
        records = self.medium.records
        odd = [
            (i, record) for i, record in records.items() if record.instance_uid not in (i.uid, "")
        ]
        if odd:
            present = {instance.uid for instance in self.found.values()}
            listed = {record.instance_uid for record in self.listed.values()}
            yield from (r for i, r in odd if i.uid in listed and r.instance_uid not in present)


def _can_judge(fileset: FileSet) -> bool:
    """Whether an index is sound enough for its silence about a file to mean something."""
    directory = fileset.directory
    return directory.is_complete and any(record.file_id for record in directory.walk())


def _missing_identity(instance: Instance) -> str:
    if not instance.uid:
        return "has no SOP Instance UID"
    return "" if instance.sop_class else "has no SOP Class UID"
