"""Observed lengths at age, and the relation that turns them into weights."""

import numpy as np
from pydantic import Field

from mse.errors import InputError
from mse.parts import Part, Positive
from mse.tables import read_at_age
from mse.tables.source import AnyTable


class LengthWeight(Part):
    """The length-weight relation of one region: weight = a · length^b, in the units of the tables."""

    a: Positive = Field(description="The coefficient.")
    b: float = Field(gt=0, le=5, description="The exponent.")


def read_observations(source: AnyTable, years: np.ndarray, ages: np.ndarray, of: str, positive: bool) -> np.ndarray:
    """A table of observations on the years and ages of the history or the data, as `of` says; NaN where it has none."""
    table = read_at_age(source, positive=positive, missing=True, gaps=True)
    if table.dims != ("year", "age"):
        raise InputError(f'{source} holds observations, so it needs a column "year" and none for simulations.')
    table = table.reindex(year=years, age=ages)
    if table.isnull().all():
        raise InputError(f"{source} has no value within the years and ages of the {of}.")
    return table.values
