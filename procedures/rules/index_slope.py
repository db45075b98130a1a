"""Geromont and Butterworth's (2014) index-slope rule, as the manual of DLMtool states it under `Islope1`."""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from mse.arrays import Numbers, namespace
from mse.contracts import Advice, Data
from mse.parts import NonNegative
from procedures.rules.index_rule import IndexRule


class IndexSlope(IndexRule):
    """The last TAC, moved with the trend of an index: TAC = last TAC · (1 + gain · slope), and never below zero.

    The slope is that of the log index on the year, by least squares.
    """

    kind: Literal["index_slope"] = "index_slope"
    window: int = Field(default=5, ge=2, le=100, description="The years of the trend. At least two must have a value.")
    gain: NonNegative = Field(default=0.4, description="How strongly the TAC follows the trend.")

    branches: ClassVar[tuple[str, ...]] = ("rules.falling", "rules.not_falling")
    indicator_name: ClassVar[str] = "indicators.slope"

    def indicator(self, data: Data) -> Numbers:
        values = data.index[self.index][-self.window :]
        xp, years = namespace(values), np.arange(len(values), dtype=float)
        seen = values > 0
        centred = xp.where(seen, years - xp.where(seen, years, 0.0).sum() / xp.maximum(seen.sum(), 1), 0.0)
        enough = seen.sum() >= 2
        slope = (centred * xp.log(xp.where(seen, values, 1.0))).sum() / xp.where(enough, (centred**2).sum(), 1.0)
        return xp.where(enough, slope, xp.nan)

    def decide(self, indicator: Numbers, data: Data) -> Advice:
        factor = namespace(indicator, self.gain).maximum(1 + self.gain * indicator, 0.0)
        return Advice(data.last_tac_or_catch() * factor, branch=(indicator >= 0) * 1)
