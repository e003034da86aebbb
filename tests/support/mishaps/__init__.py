"""What happens to discs in the field, each with the findings and the losses that are right."""

from tests.support.mishaps import containers, files, indexes
from tests.support.mishaps.register import MISHAPS

__all__ = ["MISHAPS", "containers", "files", "indexes"]
