"""Any rule that can be drawn with straight lines."""

from itertools import pairwise
from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from mse.arrays import Numbers, namespace
from mse.contracts import Advice, Data
from mse.parts import NonNegative, Part
from procedures.rules.index_rule import MeanIndexRule


class Corner(Part):
    """A point that the rule passes through."""

    index: NonNegative = Field(description="The value of the index.")
    value: NonNegative = Field(description="The TAC, harvest rate or F at that value.")


class PiecewiseLinear(MeanIndexRule):
    """A TAC, a harvest rate or an F that runs in straight lines between points, and is flat beyond the ends."""

    kind: Literal["piecewise_linear"] = "piecewise_linear"
    points: tuple[Corner, ...] = Field(min_length=2, max_length=50, description="The points, by rising index.")
    gives: Literal["tac", "harvest_rate", "f"] = Field(
        default="tac",
        description="What the points' values are. A harvest rate is multiplied by the index to give the TAC.",
    )

    branches: ClassVar[tuple[str, ...]] = ("branches.below_lower", "branches.between", "branches.above_upper")

    @model_validator(mode="after")
    def _points_in_order(self) -> Self:
        for left, right in pairwise(self.points):
            if left.index >= right.index:
                raise ValueError(f"the points' indices must rise, but {right.index:g} follows {left.index:g}.")
        return self

    @property
    def advises_f(self) -> bool:  # type: ignore[override]
        return self.gives == "f"

    def _amount(self, index: Numbers) -> Numbers:
        xp, value = namespace(index, self.points[0].index), self.points[0].value
        for left, right in pairwise(self.points):
            share = xp.clip((index - left.index) / (right.index - left.index), 0.0, 1.0)
            value = xp.where(index > left.index, (1 - share) * left.value + share * right.value, value)
        return value * index if self.gives == "harvest_rate" else value

    def curve(self, index: Numbers) -> Numbers | None:
        return None if self.advises_f else self._amount(index)

    def decide(self, indicator: Numbers, data: Data) -> Advice:
        branch = (indicator >= self.points[0].index) * 1 + (indicator > self.points[-1].index) * 1
        return Advice(self._amount(indicator), is_f=self.advises_f, branch=branch)

    def control_points(self) -> tuple[float, ...]:
        return tuple(point.index for point in self.points if point.index > 0)

    def tacs(self) -> tuple[float, ...]:
        return (max(point.value for point in self.points),) if self.gives == "tac" else ()
