"""The precautionary rule on a survey index, after Barrett, Barrett and Hebert (DFO Res. Doc. 2025/064, Table 7)."""

from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from mse.arrays import Numbers, namespace
from mse.contracts import Advice, Data
from mse.parts import NonNegative, Part, Positive
from procedures.rules.index_rule import MeanIndexRule


class ControlPoint(Part):
    """A point that the rule passes through."""

    index: Positive = Field(description="The value of the index.")
    tac: NonNegative = Field(description="The TAC at that value.")


class Precautionary(MeanIndexRule):
    """A TAC from the recent mean of an index. Below the lower point it is the lower TAC. Between the points the
    harvest rate, TAC / index, runs in a line. Above the upper point the harvest rate stays as it is there."""

    kind: Literal["precautionary"] = "precautionary"
    lower: ControlPoint = Field(description="The lower control point.")
    upper: ControlPoint = Field(description="The upper control point.")

    branches: ClassVar[tuple[str, ...]] = ("branches.below_lower", "branches.between", "branches.above_upper")

    @model_validator(mode="after")
    def _points_in_order(self) -> Self:
        if self.lower.index >= self.upper.index:
            raise ValueError(f"lower.index ({self.lower.index:g}) must be below upper.index ({self.upper.index:g}).")
        return self

    def curve(self, index: Numbers) -> Numbers:
        lower, upper, xp = self.lower, self.upper, namespace(index, self.lower.index)
        share = xp.minimum((index - lower.index) / (upper.index - lower.index), 1.0)
        rate = (1 - share) * lower.tac / lower.index + share * upper.tac / upper.index
        return xp.where(index < lower.index, lower.tac, rate * index)

    def decide(self, indicator: Numbers, data: Data) -> Advice:
        branch = (indicator >= self.lower.index) * 1 + (indicator > self.upper.index) * 1
        return Advice(self.curve(indicator), branch=branch)

    def control_points(self) -> tuple[float, ...]:
        return self.lower.index, self.upper.index

    def tacs(self) -> tuple[float, ...]:
        return self.lower.tac, self.upper.tac
