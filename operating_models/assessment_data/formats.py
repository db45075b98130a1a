"""Recognises the format of assessment data, and reads it."""

from pathlib import Path

from operating_models.assessment_data.asap3 import read_asap3
from operating_models.assessment_data.data import AssessmentData


def read_assessment(path: str | Path, *, first_age: int | None = None) -> AssessmentData:
    """Read an ASAP3 file. `first_age` is the true age of its first column (default 1)."""
    return read_asap3(Path(path), 1 if first_age is None else first_age)
