"""The independent programs that tests run against."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

PROJECT = Path(__file__).resolve().parents[2]
# Debian keeps Orthanc and the UDF tools in sbin, which a user's PATH lacks.
SYSTEM_FOLDERS = ("/usr/sbin", "/sbin")


def program(name):
    """The program's path. Its absence skips the test, or fails it under CI."""
    # pynetdicom installs scripts named like DCMTK's into every Python environment.
    folders = [
        folder
        for folder in (*os.get_exec_path(), *SYSTEM_FOLDERS)
        if not shutil.which("qrscp", path=folder)
    ]
    found = shutil.which(name, path=os.pathsep.join(folders))
    if found is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
    return found


def run(name, *arguments, check=True, timeout=120, **options):
    """Run a program; its stdout holds what it wrote to stderr too."""
    done = subprocess.run(
        [program(name), *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
        timeout=timeout,
        check=False,
        **options,
    )
    assert not check or done.returncode == 0, f"{name} failed:\n{done.stdout}"
    return done


def real_discs():
    """The folder of media written by other software, which is no part of the project."""
    folder = PROJECT.parent / "shared" / "discs"
    if not folder.is_dir():
        pytest.skip("../shared/discs is absent")
    return folder
