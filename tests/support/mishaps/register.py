"""The table of mishaps, and the ways to add one."""

from collections.abc import Callable
from dataclasses import dataclass

from tests.support.disc import UIDS, VICTIM_UID, swap_bytes

GONE = frozenset({VICTIM_UID})
# Stands for one that repair makes up.
NEW_UID = "new"


@dataclass(frozen=True)
class Mishap:
    # Changes a Disc, and returns the medium if that is no longer its folder.
    happen: Callable
    # Exactly those that validate finds.
    rules: frozenset[str]
    # The instances that a repaired copy holds, and whether repair reports a loss.
    saved: frozenset[str]
    has_loss: bool
    options: tuple[str, ...]


MISHAPS: dict[str, Mishap] = {}


def mishap(rules="", lost=frozenset(), gained=(), has_loss=None, options=(), name=None):
    def register(happen):
        loses = bool(lost) if has_loss is None else has_loss
        saved = UIDS - lost | set(gained)
        entry = Mishap(happen, frozenset(rules.split()), saved, loses, options)
        MISHAPS[name or happen.__name__] = entry
        return happen

    return register


def in_file(name, rules, **values):
    mishap(rules, name=name)(lambda disc: disc.change(**values))


def in_record(name, rules, kind=None, **values):
    mishap(rules, name=name)(lambda disc: disc.set_keys(kind, **values))


def in_bytes(name, rules, file, old, new, **outcome):
    mishap(rules, name=name, **outcome)(lambda disc: swap_bytes(disc.root / file, old, new, 1))
