"""What every reference point has: a label, a factor, and a way to work out its value in each simulation."""

from abc import abstractmethod
from typing import TYPE_CHECKING, ClassVar, Literal, TypeAlias

import numpy as np
from pydantic import Field

from mse.language import Message, Text
from mse.parts import NonNegative, Part, Positive
from operating_models.contracts import StockModel

if TYPE_CHECKING:
    from operating_models.reference_points.inputs import ReferencePointInputs

Quantity: TypeAlias = Literal["ssb", "f", "harvest_rate", "catch"]


class Undefined(Exception):
    """A model cannot have this reference point in any simulation."""

    def __init__(self, reason: Message) -> None:
        super().__init__(reason)
        self.reason = reason


class ReferencePoint(Part):
    """A level against which a stock or its fishery is judged."""

    level_of: ClassVar[Quantity | None] = None
    why_undefined: ClassVar[Message] = Message("reference_points.no_value")
    """The reason given for the simulations in which `values` is NaN."""

    label: Text | None = Field(None, description="The name shown in reports.")
    times: Positive = Field(1.0, description="A factor on the value, such as 0.4 for 40 % of it.")

    @property
    def quantity(self) -> Quantity | None:
        """What the point is a level of; None if that is not known."""
        return self.level_of

    def refers_to(self) -> dict[str, Quantity]:
        """The other points that this one is built on, and what each must be a level of."""
        return {}

    def check(self, model: StockModel) -> None:
        """Raise `InputError`, starting with the key at fault, if a key does not suit the model. Must be cheap."""

    @abstractmethod
    def values(self, inputs: "ReferencePointInputs") -> np.ndarray | float:
        """The value in each of `inputs.draws`, before `times`; NaN where it is undefined. May raise `Undefined`."""


class AtFishingMortality(ReferencePoint):
    """A reference point that depends on a constant F."""

    f: NonNegative | str = Field("Fref", description="The constant F: a number, or the name of a reference point.")

    def refers_to(self) -> dict[str, Quantity]:
        return {self.f: "f"} if isinstance(self.f, str) else {}

    def fishing_mortality(self, inputs: "ReferencePointInputs") -> np.ndarray:
        """The F in each draw."""
        f = inputs.point(self.f) if isinstance(self.f, str) else np.full(len(inputs.draws), self.f)
        if (f > inputs.model.max_f).all():
            raise Undefined(Message("reference_points.above_cap", {"max_f": inputs.model.max_f}))
        return np.where(f > inputs.model.max_f, np.nan, f)
