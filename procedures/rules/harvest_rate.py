"""A constant harvest rate on an index: the top branch of the rule in DFO Res. Doc. 2025/064, at every stock size."""

from typing import Literal

from pydantic import Field

from mse.arrays import Numbers
from mse.contracts import Advice, Data
from mse.parts import NonNegative
from procedures.rules.index_rule import MeanIndexRule


class ConstantHarvestRate(MeanIndexRule):
    """A TAC in proportion to the recent mean of an index: TAC = rate · I."""

    kind: Literal["constant_harvest_rate"] = "constant_harvest_rate"
    rate: NonNegative = Field(description="The TAC for each unit of the index.")

    def curve(self, index: Numbers) -> Numbers:
        return self.rate * index

    def decide(self, indicator: Numbers, data: Data) -> Advice:
        return Advice(self.curve(indicator))
