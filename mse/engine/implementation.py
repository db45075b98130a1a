"""How advice becomes the catch that the fleet sets out to take, and how the catch is reported."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from mse.engine.context import Context, Scope
from mse.engine.own_parts import Allowed, multipliers_of
from mse.engine.sampling import AtAgeObservation, LengthObservation
from mse.engine.streams import Streams
from mse.history import History
from mse.inputs.own_code import is_own
from mse.inputs.part_kinds import Kinds
from mse.parts import NonNegative, Part, Positive

_STREAM = "implementation"


def _lognormal(mean: float, sd: float, normal: Callable[[], np.ndarray]) -> ArrayLike:
    return mean * np.exp(sd * normal() - sd**2 / 2) if sd else mean


class ImplementationError(Part):
    """How one fleet's catch departs from the advice: intended catch = TAC · multiplier. An advised F likewise.

    class Overruns(ImplementationError):
        def multipliers(self, context):
            return context.random.uniform(1.0, 1.2)
    """

    @abstractmethod
    def multipliers(self, context: Context) -> ArrayLike:
        """Catch over TAC in each of `context.years`, or one number for all."""


class Implementation(ImplementationError):
    """Intended catch = TAC · bias · exp(sd · ε − sd² / 2), so that `bias` is the mean ratio. An advised F likewise."""

    bias: Positive = Field(default=1.0, description="The mean of catch over TAC: 1.1 is an overrun of 10 %.")
    sd: NonNegative = Field(default=0.0, le=5, description="The yearly noise, on the log scale.")

    def multipliers(self, context: Context) -> ArrayLike:
        return self._from(context.random.normal)

    def _from(self, normal: Callable[[], np.ndarray]) -> ArrayLike:
        return _lognormal(self.bias, self.sd, normal)


AnyImplementation = Annotated[ImplementationError, Kinds((Implementation,))]


def catch_multipliers(error: ImplementationError, history: History, streams: Streams, fleet: str = "") -> np.ndarray:
    """The factor on the advice, or on one fleet's part of it, shaped (simulation, year)."""
    stream = f"{_STREAM}/{fleet}" if fleet else _STREAM
    if is_own(error) or not isinstance(error, Implementation):
        return multipliers_of(error, Scope(history, streams, stream), Allowed("catch over TAC"))
    return np.full((len(streams.simulations), streams.years), error._from(lambda: streams.normal(stream)))


class ReportedCatch(Part):
    """The catch that procedures see in the projection: the true one · bias · exp(sd · ε − sd² / 2)."""

    bias: Positive = Field(default=1.0, description="The mean of reported over true catch: 0.8 hides a fifth of it.")
    sd: NonNegative = Field(default=0.0, le=5, description="The yearly noise, on the log scale.")
    at_age: AtAgeObservation | None = Field(default=None, description="How the catch at age is sampled.")
    lengths: LengthObservation | None = Field(default=None, description="How the landings' lengths are sampled.")

    def multipliers(self, streams: Streams) -> np.ndarray:
        shape = len(streams.simulations), streams.years
        return np.full(shape, _lognormal(self.bias, self.sd, lambda: streams.normal("reported catch")))
