"""The data of a catch-at-age assessment, and the formats that they come in."""

from operating_models.formats.assessment_data.data import AssessmentData, Fleet, Index, SelectivityBlock, Series
from operating_models.formats.assessment_data.formats import read_assessment

__all__ = ["AssessmentData", "Fleet", "Index", "SelectivityBlock", "Series", "read_assessment"]
