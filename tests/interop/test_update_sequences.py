"""Random updates end in a file-set that validates, matches a model, and that DCMTK reads."""

import random
import re

import pytest

from tests.support.cli import mediatool
from tests.support.filesets import index_errors, listed_uids, private_value, records_of, unpacked
from tests.support.programs import run
from tests.support.studies import image, instances_under, save, uid_of

OPTIONS = {1: "--patient", 2: "--study", 3: "--series", 4: "--instance"}


class Model:
    """A place is a tuple such as (patient, study); an instance's content is its side."""

    def __init__(self):
        self.sides, self.marks = {(1, 1, 1, 1): 8}, set()

    def below(self, place):
        return [other for other in self.sides if other[: len(place)] == place]

    def is_guarded(self, place):
        return any(i[:depth] in self.marks for i in self.below(place) for depth in (2, 3, 4))

    def add(self, place, side, force):
        if self.sides.get(place, side) != side and (self.is_guarded(place) or not force):
            return 1
        self.sides[place] = side
        return 0

    def remove(self, place):
        if self.is_guarded(place):
            return 1
        for instance in self.below(place):
            del self.sides[instance]
        return 0

    def protect(self, place):
        self.marks |= {instance[: max(len(place), 2)] for instance in self.below(place)}
        return 0

    def unprotect(self, place):
        self.marks = {mark for mark in self.marks if mark[: len(place)] != place}
        return 0


@pytest.mark.parametrize("seed", range(12))
def test_random_updates(tmp_path, seed):
    chance, model = random.Random(seed), Model()
    disc = tmp_path / ("disc", "disc.iso", "disc.zip")[seed % 3]
    profile = ("STD-GEN-CD", "PRI-TSB-CT-DVD-RAM")[seed % 2]
    web = ["--web"] * (seed % 4 < 2)
    mediatool("create", save(tmp_path / "first", image()), "-o", disc, "--profile", profile, *web)
    for step in range(30):
        verb = chance.choice(["add"] * 4 + ["remove", "remove", "protect", "unprotect"])
        if verb == "add" or not model.sides:
            place = tuple(chance.randint(1, 2) for _ in range(4))
            side, force = chance.choice([8, 12]), chance.random() < 0.5
            source = save(tmp_path / f"step{step}", image(*place, side=side))
            mediatool(
                "add", disc, source, *["--force"] * force, status=model.add(place, side, force)
            )
        else:
            place = chance.choice(sorted(model.sides))[: chance.randint(1, 4)]
            name = uid_of(*place) if len(place) > 1 else f"ID{place[0]}"
            mediatool(verb, disc, OPTIONS[len(place)], name, status=getattr(model, verb)(place))

    folder = unpacked(disc, tmp_path / "unpacked")
    sides = {uid_of(*place): side for place, side in model.sides.items()}
    assert {uid: data.Rows for uid, data in instances_under(folder).items()} == sides
    assert listed_uids(folder) == sorted(sides)
    marked = {
        record.get(keyword)
        for keyword, element in (
            ("StudyInstanceUID", 0xF3),
            ("SeriesInstanceUID", 0xF2),
            ("ReferencedSOPInstanceUIDInFile", 0xF1),
        )
        for record in records_of(folder)
        if private_value(record, element) == "P"
    }
    assert marked == {uid_of(*place) for place in model.marks}
    report = mediatool("validate", disc, "--profile", profile, "--json").json
    assert report["media"][0]["findings"] == []
    assert index_errors(folder) == []
    dump = run("dcmdump", "+P", "0004,1511", folder / "DICOMDIR").stdout
    assert sorted(re.findall(r"\[(.*)\]", dump)) == sorted(sides)
    # Appending makes DCMTK follow every offset.
    image(9).save_as(folder / "EXTRA", enforce_file_format=True)
    run("dcmmkdir", "+A", "EXTRA", cwd=folder)
    assert len(listed_uids(folder)) == len(sides) + 1
