"""Running mediatool as a user does."""

import io
import json
import sys
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple

from mediatool.cli.main import run

# For tests that need a process of its own: to kill it, limit it, or keep it serving.
COMMAND = (sys.executable, "-m", "mediatool")


class Result(NamedTuple):
    status: int
    stdout: str
    stderr: str

    @property
    def json(self):
        return json.loads(self.stdout)

    @property
    def text(self):
        return self.stdout + self.stderr


def mediatool(*arguments, status=0):
    """Run a command in this process, and insist on its exit status unless that is None."""
    with redirect_stdout(io.StringIO()) as stdout, redirect_stderr(io.StringIO()) as stderr:
        ended = run([str(argument) for argument in arguments])
    result = Result(ended, stdout.getvalue(), stderr.getvalue())
    assert status in (None, ended), f"exit status {ended}:\n{result.text}"
    return result
