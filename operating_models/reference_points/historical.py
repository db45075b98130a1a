"""Reference points read from the history of spawning biomass and recruitment."""

from typing import Literal

import numpy as np
from pydantic import Field

from mse.errors import InputError
from mse.history import calendar_years
from mse.parts import Span
from operating_models.model import StockModel
from operating_models.reference_points.point import ReferencePoint
from operating_models.reference_points.workings import Workings


class HistoricalPoint(ReferencePoint):
    """A reference point read from some years of the history."""

    years: Span | None = Field(None, description="The first and last calendar year to look at. Default: all.")

    def check(self, model: StockModel) -> None:
        first, last = calendar_years(model.history)[[0, -1]]
        if self.years and (self.years[0] < first or self.years[1] > last):
            raise InputError(f"years: {list(self.years)} is not within the history, which runs from {first} to {last}.")

    def in_years(self, model: StockModel) -> np.ndarray:
        """Which years of the history count."""
        years = calendar_years(model.history)
        first, last = self.years or years[[0, -1]]
        return (years >= first) & (years <= last)


class BLoss(HistoricalPoint):
    """The lowest historical SSB."""

    level_of = "ssb"
    kind: Literal["b_loss"] = "b_loss"

    def values(self, workings: Workings) -> np.ndarray:
        return workings.series("ssb")[:, self.in_years(workings.model)].min(axis=-1)
