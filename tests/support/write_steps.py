"""A hook ahead of every step that changes a disk."""

import os
import sys
import threading
from contextlib import contextmanager

_EVENTS = ("os.rename", "os.mkdir", "os.remove", "os.rmdir", "os.chmod", "os.truncate")
_WRITING = os.O_WRONLY | os.O_RDWR
_watchers = {}


def _audit(event, arguments):
    if _watchers and (event in _EVENTS or (event == "open" and arguments[2] & _WRITING)):
        thread = threading.get_ident()
        if "__pycache__" not in str(arguments[0]) and (watcher := _watchers.pop(thread, None)):
            try:
                watcher()
            finally:
                _watchers[thread] = watcher


sys.addaudithook(_audit)


@contextmanager
def before_each_write(watcher):
    """Call `watcher`, which may raise, before this thread creates, renames or deletes anything."""
    _watchers[threading.get_ident()] = watcher
    try:
        yield
    finally:
        _watchers.clear()
