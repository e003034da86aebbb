"""What a forgiving reader notes before it goes on."""

from typing import NamedTuple


class Fault(NamedTuple):
    """A deviation from the standard. `checks` gives each rule its severity, clause and advice."""

    rule: str
    message: str
    file: str = ""
