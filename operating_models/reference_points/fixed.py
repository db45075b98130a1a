"""A reference point that is given, not worked out."""

from typing import Literal

from pydantic import Field

from mse.parts import NonNegative
from operating_models.reference_points.contract import Quantity
from operating_models.reference_points.point import BuiltInPoint, ReferencePointInputs


class Fixed(BuiltInPoint):
    """The same value in every simulation."""

    kind: Literal["fixed"] = "fixed"
    value: NonNegative = Field(description="The value, in the stock's units.")
    of: Quantity | None = Field(default=None, description="What it is a level of, so that reports can draw it.")

    @property
    def quantity(self) -> Quantity | None:
        return self.of

    def values(self, inputs: ReferencePointInputs) -> float:
        return self.value
