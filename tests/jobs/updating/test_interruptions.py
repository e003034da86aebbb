"""Killed or out of space at any step, a job leaves the old file-set or the new one."""

import errno
import itertools
import os
import shutil
import subprocess
import time

import pytest

from tests.support.cli import COMMAND, mediatool
from tests.support.filesets import SUFFIXES, listed_uids, unpacked
from tests.support.studies import contents, image, instances_under, save, uid_of
from tests.support.write_steps import before_each_write


def state_of(medium, scratch):
    """The instances and their sizes, as pydicom finds them through the index and as we do."""
    shutil.rmtree(scratch, ignore_errors=True)
    listed = listed_uids(unpacked(medium, scratch))
    patients = mediatool("list", medium, "--instances", "--json").json["patients"]
    series = [series for p in patients for study in p["studies"] for series in study["series"]]
    found = {i["SOPInstanceUID"]: i["bytes"] for each in series for i in each["instances"]}
    assert sorted(found) == listed
    return found


def assert_tidy(medium, scratch):
    assert not list(medium.parent.rglob(".mediatool-*"))
    shutil.rmtree(scratch, ignore_errors=True)
    folder = unpacked(medium, scratch)
    assert sorted(instances_under(folder)) == listed_uids(folder)
    assert mediatool("validate", medium, "--json").json["media"][0]["findings"] == []


@pytest.fixture(params=["add", "remove"])
def update(request, tmp_path):
    """The command line for a medium, and one that is harmless after it."""
    if request.param == "remove":
        return lambda medium: ("remove", medium, "--study", uid_of(1, 1))
    new = save(tmp_path / "new", image(side=16), image(3))
    return lambda medium: ("add", medium, new, "--force")


def test_a_kill_at_every_step(medium, update, tmp_path):
    scratch, old = tmp_path / "scratch", state_of(medium, tmp_path / "scratch")
    moments = []

    def keep_what_a_kill_would_leave():
        moments.append(shutil.copytree(medium.parent, tmp_path / f"moment{len(moments)}"))

    with before_each_write(keep_what_a_kill_would_leave):
        mediatool(*update(medium))
    new, seen = state_of(medium, scratch), []
    for left in (moment / medium.name for moment in moments):
        seen.append([old, new].index(state_of(left, scratch)))
        mediatool("unprotect", left)
        assert state_of(left, scratch) == [old, new][seen[-1]]
        assert_tidy(left, scratch)
    assert seen == sorted(seen)
    assert set(seen) == {0, 1}


def test_a_full_disk_from_every_step_on(medium, update, tmp_path):
    scratch, old = tmp_path / "scratch", state_of(medium, tmp_path / "scratch")
    outcomes = []
    for step in itertools.count():
        trial = shutil.copytree(medium.parent, tmp_path / f"trial{step}") / medium.name
        steps = itertools.count()

        def fail(steps=steps, step=step):
            if next(steps) >= step:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

        with before_each_write(fail):
            result = mediatool(*update(trial), status=None)
        outcomes.append(state_of(trial, scratch))
        mediatool("unprotect", trial)
        assert_tidy(trial, scratch)
        if result.status == 0:
            break
        assert os.strerror(errno.ENOSPC) in result.stderr
    assert outcomes[0] == old != outcomes[-1]
    assert all(outcome in (old, outcomes[-1]) for outcome in outcomes)


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space"), KeyboardInterrupt()])
def test_a_failed_create_leaves_nothing(tmp_path, suffix, failure):
    source = save(tmp_path / "source", image(), image(2))
    for step in itertools.count():
        place, steps = tmp_path / f"trial{step}", itertools.count()
        place.mkdir()

        def fail(steps=steps, step=step):
            if next(steps) == step:
                raise failure

        with before_each_write(fail):
            result = mediatool("create", source, "-o", place / f"out{suffix}", status=None)
        if (place / f"out{suffix}").exists():
            break
        assert result.status == (1 if isinstance(failure, OSError) else 130)
        assert contents(place) == {}
    assert step > 1
    assert len(listed_uids(unpacked(place / f"out{suffix}", tmp_path / "unpacked"))) == 2


def test_real_kills(medium, tmp_path):
    scratch, old = tmp_path / "scratch", state_of(medium, tmp_path / "scratch")
    new = save(tmp_path / "new", *(image(3, number=n, side=128) for n in range(60)))
    for signs in ("*draft*", "*update/30", "*update/note.json", "PA000003"):
        trial = shutil.copytree(medium.parent, tmp_path / f"trial{len(signs)}") / medium.name
        process = subprocess.Popen([*COMMAND, "add", trial, new], stdout=subprocess.DEVNULL)
        while process.poll() is None and not _shows(trial.parent, signs):
            time.sleep(0.0005)
        process.kill()
        process.wait()
        assert len(state_of(trial, scratch)) in (len(old), len(old) + 60)
        mediatool("add", trial, new)
        assert len(state_of(trial, scratch)) == len(old) + 60
        assert_tidy(trial, scratch)


def _shows(folder, pattern):
    try:
        return any(folder.rglob(pattern))
    except OSError:  # a folder went while it was being listed
        return False


def test_updates_at_once_lose_nothing(medium, tmp_path):
    sources = [save(tmp_path / f"new{patient}", image(patient)) for patient in range(3, 7)]
    lines = [("add", medium, source) for source in sources] + [
        ("remove", medium, "--patient", "ID1")
    ]
    processes = [subprocess.Popen([*COMMAND, *line], stdout=subprocess.DEVNULL) for line in lines]
    assert [process.wait(120) for process in processes] == [0] * 5
    assert sorted(state_of(medium, tmp_path / "scratch")) == [
        uid_of(p, 1, 1, 1) for p in range(2, 7)
    ]
    assert_tidy(medium, tmp_path / "scratch")
