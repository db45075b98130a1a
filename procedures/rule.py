"""The part of a procedure that turns data into advice, before any interval or limit."""

from typing import Any, ClassVar

from mse.arrays import Numbers, namespace
from mse.contracts import Advice, Data
from mse.parts import Part


class Rule(Part):
    """A harvest control rule. Declare its parameters as annotated attributes, and write `tac`.

        class HarvestRate(Rule):
            rate: float = 0.2

            def tac(self, data):
                return self.rate * data.recent_mean("survey", 3)

    A rule that remembers something between years writes `init` and `advise` instead. One that reads samples of ages or
    lengths names them in a constant, such as `further_data: ClassVar = ("catch_at_age",)`, and finds them in
    `data.further`.
    """

    branches: ClassVar[tuple[str, ...]] = ()
    """The names of the cases that `Advice.branch` counts through, as message keys or in plain words."""

    advises_f: ClassVar[bool] = False

    def tac(self, data: Data) -> Numbers:
        """The TAC for `data.year`, or the F if the class says `advises_f`."""
        raise NotImplementedError(f"{type(self).__name__} needs a method tac(self, data).")

    def init(self, data: Data) -> Any:
        """What the rule remembers before its first advice: numbers, or tuples and dicts of them."""
        return ()

    def advise(self, state: Any, data: Data) -> tuple[Advice, Any]:
        """The advice for `data.year`, and what to remember."""
        if (amount := self.tac(data)) is None:
            raise TypeError(f"{type(self).__name__}.tac ended without returning a number.")
        return Advice(amount, is_f=self.advises_f), state

    def indices(self) -> tuple[str, ...]:
        """The indices that the rule reads: by default its `index` parameter, if it has one."""
        index = getattr(self, "index", None)
        return (index,) if isinstance(index, str) else ()

    def curve(self, index: Numbers) -> Numbers | None:
        """The TAC at each value of the index, for the report's figure; None if the rule is not such a curve."""
        return None

    def control_points(self) -> tuple[float, ...]:
        """The parameters that are in the units of the first index, to be checked against its observed range."""
        return ()

    def tacs(self) -> tuple[float, ...]:
        """The parameters that are typical TACs, to be checked against the historical catches."""
        return ()


def rolled_over_if(missing: Numbers, advice: Advice, data: Data) -> Advice:
    """`advice`, or the last TAC where the data for it are missing."""
    xp = namespace(missing, advice.amount)
    return advice._replace(
        amount=xp.where(missing, data.last_tac_or_catch(), advice.amount),
        is_f=xp.where(missing, False, advice.is_f),
        fallback=missing | advice.fallback,
    )
