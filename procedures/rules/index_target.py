"""Geromont and Butterworth's (2014) index-target rule, as the manual of DLMtool states it under `Itarget1`."""

from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from mse.arrays import Numbers, namespace
from mse.contracts import Advice, Data
from mse.parts import Positive
from procedures.rules.index_rule import MeanIndexRule
from procedures.rules.precautionary import ControlPoint


def steered(value: Numbers, threshold: Numbers, target: Numbers) -> Numbers:
    """The TAC, as a share of that at the target."""
    line = 1 + (value - threshold) / (target - threshold)
    return 0.5 * namespace(value, threshold).where(value < threshold, (value / threshold) ** 2, line)


class IndexTarget(MeanIndexRule):
    """A TAC that steers the recent mean of an index, I, towards a target.

    TAC = ½ · target.tac · (1 + (I − threshold) / (target.index − threshold)) from the threshold up, and
    TAC = ½ · target.tac · (I / threshold)² below it.
    """

    kind: Literal["index_target"] = "index_target"
    window: int = Field(
        default=5, ge=1, le=100, description="The years averaged. A missed year is left out of the mean."
    )
    target: ControlPoint = Field(description="The index to steer towards, and the TAC there.")
    threshold: Positive = Field(description="The index at which the TAC is half the target's. Below, it falls faster.")

    branches: ClassVar[tuple[str, ...]] = ("rules.below_threshold", "rules.below_target", "rules.above_target")

    @model_validator(mode="after")
    def _threshold_below_target(self) -> Self:
        if self.threshold >= self.target.index:
            raise ValueError(f"threshold ({self.threshold:g}) must be below target.index ({self.target.index:g}).")
        return self

    def curve(self, index: Numbers) -> Numbers:
        return self.target.tac * steered(index, self.threshold, self.target.index)

    def decide(self, indicator: Numbers, data: Data) -> Advice:
        branch = (indicator >= self.threshold) * 1 + (indicator >= self.target.index) * 1
        return Advice(self.curve(indicator), branch=branch)

    def control_points(self) -> tuple[float, ...]:
        return self.threshold, self.target.index

    def tacs(self) -> tuple[float, ...]:
        return (self.target.tac,)
