"""Geromont and Butterworth's (2014) index-slope rule, as the manual of DLMtool states it under `Islope1`."""

from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse.arrays import Numbers, namespace
from mse.contracts import Advice, Data
from mse.parts import NonNegative, Part, Share
from procedures.rules.index_rule import IndexRule
from procedures.series import AppliedTo, last_amount, mean


class Start(Part):
    """One advice starts from a share of the recent mean catch, in place of the last TAC."""

    share: NonNegative = Field(default=0.8, description="Of that mean.")
    catch_years: int = Field(default=5, ge=1, le=500, description="The years averaged.")
    advice: int = Field(default=1, ge=1, le=100, description="Which advice. DLMtool's `Islope1` does it in the second.")


class IndexSlope(IndexRule):
    """The last TAC, moved with the trend of an index: TAC = last TAC · (1 + gain · slope), and never below zero.

    The slope is that of the log index on the year, by least squares.
    """

    kind: Literal["index_slope"] = "index_slope"
    window: int = Field(default=5, ge=2, le=100, description="The years of the trend. At least two must have a value.")
    gain: NonNegative = Field(default=0.4, description="How strongly the TAC follows the trend.")
    cap: Share | None = Field(default=None, description="The most that the factor may differ from 1.")
    applied_to: AppliedTo = Field(default="tac", description="What is multiplied: the last TAC, or the last catch.")
    start: Start | None = Field(default=None, description="A first cut.")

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
        xp = namespace(indicator, self.gain)
        factor = xp.maximum(1 + self.gain * indicator, 0.0)
        factor = factor if self.cap is None else xp.clip(factor, 1 - self.cap, 1 + self.cap)
        return Advice(last_amount(data, self.applied_to) * factor, branch=(indicator >= 0) * 1)

    def init(self, data: Data) -> Any:
        """With a `start`, it counts its advices."""
        return np.int64(0) if self.start else ()

    def advise(self, state: Any, data: Data) -> tuple[Advice, Any]:
        if self.start:
            cut, state = self.start.share * mean(data.catch, self.start.catch_years), state + 1
            last = namespace(cut, state).where(state == self.start.advice, cut, data.last_tac)
            data = data._replace(last_tac=last[()])
        return super().advise(state, data)

    @model_validator(mode="after")
    def _start_acts(self) -> Self:
        if self.start and self.applied_to != "tac":
            raise ValueError('start takes the place of the last TAC, so it cannot go with applied_to = "catch".')
        return self
