"""The contract of a reference point. Users' classes and the built-in kinds both derive from it."""

from abc import abstractmethod
from typing import Any, ClassVar, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from mse.engine.context import Context, Scope
from mse.language import Text
from mse.parts import Part, Positive
from operating_models.contracts import Equilibrium

Quantity: TypeAlias = Literal["ssb", "f", "harvest_rate", "catch"]


class PointContext(Context):
    """All that a reference point is told about one draw of the history: a `Context`, and the model's equilibria."""

    def __init__(self, scope: Scope, row: int, inputs: Any) -> None:
        super().__init__(scope, row)
        self._inputs = inputs
        self._lacks: str | None = None

    @property
    def max_f(self) -> float:
        """The cap on F."""
        return self._inputs.model.max_f

    def point(self, name: str) -> float:
        """Another of the experiment's reference points; NaN if it is undefined."""
        value = float(self._inputs.point(name)[self._row])
        self._lacks = name if np.isnan(value) else self._lacks
        return value

    def equilibrium(self, f: ArrayLike) -> Equilibrium:
        """The `ssb`, `catch`, `ssb_per_recruit` and `catch_per_recruit` at a constant F, or at each of several."""
        rates = np.asarray(f, float)
        found = self._inputs.equilibrium_of(self._row, np.nan_to_num(rates).ravel())
        return Equilibrium(*(np.where(np.isnan(rates), np.nan, one.reshape(rates.shape))[()] for one in found))


class ReferencePoint(Part):
    """A level against which a stock or its fishery is judged.

    class LowerQuartile(ReferencePoint):
        level_of = "ssb"

        def level(self, context):
            return np.quantile(context.history["ssb"], 0.25)
    """

    level_of: ClassVar[Quantity | None] = None

    label: Text | None = Field(default=None, description="The name shown in reports.")
    times: Positive = Field(default=1.0, description="A factor on the value, such as 0.4 for 40 % of it.")

    @property
    def quantity(self) -> Quantity | None:
        """What the point is a level of; None if that is not known."""
        return self.level_of

    @abstractmethod
    def level(self, context: PointContext) -> float | None:
        """The value in one draw of the history, before `times`; None where it is undefined."""
