"""Reference points read from the history of spawning biomass and recruitment."""

from typing import Literal

import numpy as np
from pydantic import Field

from mse.equations.at_age import spawning_biomass
from mse.errors import InputError
from mse.history import calendar_years, take
from mse.language import Message
from mse.parts import Positive, Span
from operating_models.contracts import StockModel
from operating_models.reference_points.point import BuiltInPoint, ReferencePointInputs, Undefined


class HistoricalPoint(BuiltInPoint):
    """A reference point read from some years of the history."""

    years: Span | None = Field(default=None, description="The first and last calendar year to look at. Default: all.")

    def check(self, model: StockModel) -> None:
        first, last = calendar_years(model.history)[[0, -1]]
        if self.years and (self.years[0] < first or self.years[1] > last):
            raise InputError(f"years: {list(self.years)} is not within the history, which runs from {first} to {last}.")

    def in_years(self, model: StockModel) -> np.ndarray:
        """Which years of the history count."""
        years = calendar_years(model.history)
        first, last = self.years or years[[0, -1]]
        return (years >= first) & (years <= last)


def has_recovered(ssb: np.ndarray) -> bool:
    """Whether a series has risen by half since its lowest, which is then a level that the stock has been tested at."""
    return bool(ssb[ssb.argmin() :].max() >= 1.5 * ssb.min())


class BLoss(HistoricalPoint):
    """The lowest historical SSB."""

    level_of = "ssb"
    kind: Literal["b_loss"] = "b_loss"

    def values(self, inputs: ReferencePointInputs) -> np.ndarray:
        return inputs.series("ssb")[:, self.in_years(inputs.model)].min(axis=-1)


class BLim(HistoricalPoint):
    """The SSB that produced the largest recruitment, or the lowest SSB that produced one of the largest.

    `years` are years of spawning.
    """

    level_of = "ssb"
    why_undefined = Message("reference_points.no_recruits")
    kind: Literal["b_lim"] = "b_lim"
    top: float | None = Field(
        default=None,
        gt=0,
        le=1,
        description="The share of recruitments that count as large, such as 0.1. Default: one only.",
    )

    def values(self, inputs: ReferencePointInputs) -> np.ndarray:
        age = getattr(inputs.model, "recruitment_age", None)
        if age is None:
            raise Undefined(self.why_undefined)
        spawned = np.flatnonzero(self.in_years(inputs.model))
        spawned = spawned[spawned + age < inputs.model.history.sizes["year"]]
        if not len(spawned):
            raise Undefined(Message("reference_points.not_recruited"))
        ssb, recruits = inputs.series("ssb")[:, spawned], inputs.series("recruitment")[:, spawned + age]
        large = recruits >= np.quantile(recruits, 1 - (self.top or 0), axis=-1, keepdims=True)
        return np.where(large.any(axis=-1), np.where(large, ssb, np.inf).min(axis=-1), np.nan)


class BLossEggs(HistoricalPoint):
    """The SSB that, with the last historical year's ages and weights, lays as many eggs as the lowest SSB did."""

    level_of = "ssb"
    kind: Literal["b_loss_eggs"] = "b_loss_eggs"
    exponent: Positive = Field(
        default=1.21, le=5, description="A fish's fecundity is in proportion to weight^exponent."
    )

    def values(self, inputs: ReferencePointInputs) -> np.ndarray:
        history = inputs.model.history
        if "maturity" not in history or "numbers" not in history:
            raise Undefined(Message("reference_points.no_ages"))
        names = ("numbers", "fishing_mortality", "natural_mortality", "stock_weight", "maturity")
        numbers, f, m, weight, maturity = (take(history, name, inputs.draws, "year", "age") for name in names)
        time = take(history, "spawning_time", inputs.draws, "year")[..., None]
        eggs, biomass = (spawning_biomass(numbers, f + m, time, weight**b, maturity) for b in (self.exponent, 1))
        ssb, eggs_per_ssb = inputs.series("ssb"), eggs / biomass
        lowest = np.where(self.in_years(inputs.model), ssb, np.inf).argmin(axis=-1)
        return (ssb * eggs_per_ssb)[np.arange(len(ssb)), lowest] / eggs_per_ssb[:, -1]
