"""Lengths at age. They play no part in the fit, and go into the history for projections of growth."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import Field

from mse.errors import InputError, located
from mse.inputs.paths import InputTable
from operating_models.formats.assessment_data import AssessmentData
from operating_models.formats.lengths import LengthWeight, read_observations


class RegionLengths(LengthWeight):
    """One region's mean lengths at age, and its length-weight relation: weight = a · length^b."""

    file: InputTable = Field(description="A table of mean lengths by year and age, which may have gaps.")
    numbers: InputTable | None = Field(
        default=None, description="Survey numbers by year and age, to weight several regions."
    )


def read_lengths(regions: Mapping[str, RegionLengths], time: float, data: AssessmentData) -> dict[str, Any]:
    """Variables of an age-structured history."""
    if not regions:
        return {}
    lengths, numbers = [], []
    for name, region in regions.items():
        with located(f"lengths.{name}"):
            lengths.append(read_observations(region.file, data.years, data.ages, "data", positive=True))
            if (region.numbers is None) != (len(regions) == 1):
                raise InputError("numbers weight the regions, so give them for each of several and not for one alone.")
            if region.numbers is not None:
                numbers.append(read_observations(region.numbers, data.years, data.ages, "data", positive=False))
    return {
        "regions": list(regions),
        "length": np.stack(lengths, axis=1),
        "length_weight_a": [region.a for region in regions.values()],
        "length_weight_b": [region.b for region in regions.values()],
        "length_time": time,
    } | ({"length_numbers": np.stack(numbers, axis=1)} if numbers else {})
