"""Judging media: whether each can be imported, and what is wrong with it."""

from collections.abc import Sequence
from pathlib import Path

from mediatool.checks.report import Report, judge, unopened, wanted_for
from mediatool.errors import CannotStartError
from mediatool.fileset.medium_reader import open_medium
from mediatool.fileset.profile_files import find_profile
from mediatool.progress import SILENT, Progress


def validate(
    media: Sequence[Path],
    *,
    profile: str | None = None,
    deep: bool = False,
    html: Path | None = None,
    progress: Progress = SILENT,
) -> list[Report]:
    chosen = find_profile(profile) if profile else None
    reports = []
    for path in media:
        medium = open_medium(path, "none", wanted_for(chosen), progress)
        if not medium.has_dicom:
            raise CannotStartError(f"There is no DICOM in {path}.")
        reports.append(judge(medium, chosen, {}))
    return reports
