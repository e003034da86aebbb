"""The table of rules: what each fault means, how grave it is, and what to do about it."""

import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

Severity = Literal["error", "warning"]

TOPICS = {
    "container": "File system",
    "files": "Files",
    "identity": "Patients and UIDs",
    "index": "Index",
    "profile": "Profile",
    "web": "Web content (IHE PDI)",
}


@dataclass(frozen=True, slots=True)
class Rule:
    id: str
    # One of the values of TOPICS.
    topic: str
    severity: Severity
    clause: str
    summary: str
    advice: str
    # Whether `repair` sets it right with nothing lost.
    mended: bool = True


def _read_rules() -> dict[str, Rule]:
    topics = tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))
    return {
        name: Rule(name, TOPICS[topic], **fields)
        for topic, rules in topics.items()
        for name, fields in rules.items()
    }


RULES = _read_rules()
