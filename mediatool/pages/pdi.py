"""The names of the IHE PDI web content, and what a medium's own pages say about their maker."""

import base64
import hashlib
import html
import json
import re
from collections.abc import Sequence
from dataclasses import astuple

from mediatool.config import Institution
from mediatool.errors import UnreadableError
from mediatool.volumes.volume import Entry

README, INDEX, FOLDER = "README.TXT", "INDEX.HTM", "IHE_PDI"

_SIGNATURE = re.compile(rb'<meta name="mediatool-institution" content="([^"]*)"')
_HEAD_BYTES = 2**16


def is_web_path(path: str) -> bool:
    """`path` starts at the root of the file-set."""
    return path.upper() in (README, INDEX) or path.upper().startswith(FOLDER + "/")


def has_our_pages(entries: Sequence[Entry]) -> bool:
    """Whether mediatool wrote the medium's web content, and so may write it again."""
    return _signed_by(entries) is not None


def institution_of(entries: Sequence[Entry]) -> Institution:
    """The one that our pages name; empty if the pages are not ours."""
    return _signed_by(entries) or Institution()


def signature(institution: Institution) -> str:
    """What INDEX.HTM carries for `institution_of` to read."""
    return json.dumps(astuple(institution))


def short_name(identifier: str, length: int = 8) -> str:
    """A legal name that stays the same through every update."""
    digest = hashlib.sha256(identifier.encode(errors="replace")).digest()
    return base64.b32encode(digest).decode()[:length]


def picture_name(instance_uid: str, view: int) -> str:
    """View 0 is an instance's only picture; several frames of one are counted from 1."""
    return f"{short_name(instance_uid, 6)}{view:02}.JPG"


def shows_instance(path: str, instance_uid: str) -> bool:
    """Whether this is one of an instance's pictures, which are stale once it is replaced."""
    name = path.upper().rpartition("/")[2]
    return name.endswith(".JPG") and name.startswith(short_name(instance_uid, 6))


def _signed_by(entries: Sequence[Entry]) -> Institution | None:
    index = next((entry for entry in entries if entry.path.upper() == INDEX), None)
    if index is None:
        return None
    try:
        with index.open() as stream:
            found = _SIGNATURE.search(stream.read(_HEAD_BYTES))
        values = json.loads(html.unescape(found[1].decode())) if found else None
    except (UnreadableError, ValueError, RecursionError):
        return None
    match values:
        case [str(name), str(address), str(contact)]:
            return Institution(name, address, contact)
    return None
