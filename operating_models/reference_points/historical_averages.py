"""Reference points from a stock's own averages, after Starr and Haigh (DFO Res. Doc. 2021/004, section F.1.1)."""

from typing import Literal

import numpy as np

from mse.errors import InputError
from mse.history import take
from mse.language import Message
from operating_models.contracts import StockModel
from operating_models.reference_points.historical import HistoricalPoint
from operating_models.reference_points.point import BuiltInPoint, ReferencePointInputs


class BAverage(HistoricalPoint):
    """The mean historical SSB."""

    level_of = "ssb"
    kind: Literal["b_average"] = "b_average"

    def values(self, inputs: ReferencePointInputs) -> np.ndarray:
        return inputs.series("ssb")[:, self.in_years(inputs.model)].mean(axis=-1)


class UAverage(HistoricalPoint):
    """The mean historical harvest rate: catch over biomass, as `harvest_rate` is in metrics."""

    level_of = "harvest_rate"
    kind: Literal["u_average"] = "u_average"

    def values(self, inputs: ReferencePointInputs) -> np.ndarray:
        rates = inputs.series("catch") / inputs.series("biomass")
        return rates[:, self.in_years(inputs.model)].mean(axis=-1)


class BRecovery(HistoricalPoint):
    """The lowest SSB from which the stock later regained its mean SSB. Undefined if it never did."""

    level_of = "ssb"
    why_undefined = Message("delay_difference.never_recovered")
    kind: Literal["b_recovery"] = "b_recovery"

    def values(self, inputs: ReferencePointInputs) -> np.ndarray:
        ssb = inputs.series("ssb")[:, self.in_years(inputs.model)]
        average = ssb.mean(axis=-1, keepdims=True)
        highest_to_come = np.maximum.accumulate(ssb[:, ::-1], axis=-1)[:, ::-1]
        return np.fmin.reduce(np.where((ssb < average) & (highest_to_come >= average), ssb, np.nan), axis=-1)


class BStart(BuiltInPoint):
    """A biomass model's biomass at the start of the first projection year, which no procedure can change."""

    level_of = "ssb"
    kind: Literal["b_start"] = "b_start"

    def check(self, model: StockModel) -> None:
        if "next_biomass" not in model.history:
            raise InputError('kind: "b_start" needs a stock without ages. The "growth" metric suits any stock.')

    def values(self, inputs: ReferencePointInputs) -> np.ndarray:
        return take(inputs.model.history, "next_biomass", inputs.draws)
