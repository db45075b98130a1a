"""Rules that look at no data."""

from typing import Any, ClassVar, Literal

from pydantic import Field

from mse.contracts import Advice, Data
from mse.parts import NonNegative
from procedures.rule import Rule


class ConstantCatch(Rule):
    """The same TAC every year."""

    kind: Literal["constant_catch"] = "constant_catch"
    amount: NonNegative = Field(alias="tac", description="The TAC.")

    def advise(self, state: Any, data: Data) -> tuple[Advice, Any]:
        return Advice(self.amount), state

    def tacs(self) -> tuple[float, ...]:
        return (self.amount,)


class ConstantF(Rule):
    """The same apical fishing mortality every year: a benchmark, since no real fishery knows its F."""

    kind: Literal["constant_f"] = "constant_f"
    f: NonNegative = Field(description="The fishing mortality.")

    advises_f: ClassVar[bool] = True

    def advise(self, state: Any, data: Data) -> tuple[Advice, Any]:
        return Advice(self.f, is_f=True), state
