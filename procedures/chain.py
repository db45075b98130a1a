"""A procedure as a chain: rule → interval → limit on change → bounds."""

from math import inf, nan
from typing import Any, NamedTuple

import equinox as eqx
import jax
import numpy as np

from mse.arrays import Numbers, namespace
from mse.contracts import Advice, Data, Procedure
from mse.errors import InputError
from procedures.modifiers import Bounds, Interval, MaxChange, Modifiers
from procedures.rule import Rule


class ChainState(NamedTuple):
    rule: Any
    held: Advice
    """The advice last given."""
    age: Numbers
    """Years since the first advice."""


class Chain(Procedure):
    """Runs in JAX or, given NumPy data, in NumPy."""

    rule: Rule
    interval: Interval
    max_change: MaxChange
    bounds: Bounds
    previous_tac: Numbers
    data_lag: int = eqx.field(static=True)
    revision: str = eqx.field(default="", static=True, kw_only=True)
    """Code that was compiled for another revision is not reused: a user's rule may read variables that have changed."""

    def init(self, data: Data) -> ChainState:
        return ChainState(self.rule.init(self._with_previous_tac(data, 0)), _typed(Advice(0.0), data), np.int64(0))

    def advise(self, state: ChainState, data: Data) -> tuple[Advice, ChainState]:
        data = self._with_previous_tac(data, state.age)
        due = self.interval.due(state.age)
        if isinstance(due, jax.Array):
            advice, memory = self.rule.advise(state.rule, data)
            memory = jax.tree.map(lambda new, old: jax.numpy.where(due, new, old), memory, state.rule)
        else:
            advice, memory = self.rule.advise(state.rule, data) if due else (state.held, state.rule)
            self._check(advice)
        advice = self.bounds(self.max_change(_typed(advice, data), data))
        advice = _typed(self.interval(advice, state.held, state.age), data)
        return advice, ChainState(memory, advice, state.age + 1)

    def _check(self, advice: Advice) -> None:
        """Slips in a user's rule, which show when it is tried in NumPy."""
        if not isinstance(advice, Advice):
            raise InputError("advise must return Advice(tac) and the memory.")
        if np.size(advice.amount) != 1:
            raise InputError(f"the advice must be one number, and has {np.size(advice.amount)}.")
        undeclared = not self.rule.advises_f and advice.is_f
        highest = self.max_change.increase, self.max_change.decrease, self.bounds.highest
        if undeclared and (min(highest) < inf or self.bounds.lowest > 0):
            raise InputError("it advises an F, which max_change, min_tac and max_tac cannot limit.")

    def _with_previous_tac(self, data: Data, age: Numbers) -> Data:
        xp = namespace(data.last_tac, self.previous_tac, age)
        return data._replace(
            last_tac=xp.where((age == 0) & xp.isnan(data.last_tac), self.previous_tac, data.last_tac)[()]
        )


def _typed(advice: Advice, data: Data) -> Advice:
    xp = namespace(data.catch, *advice)
    kinds = (float, bool, int, int, bool)
    return Advice(*(xp.asarray(value, kind).reshape(()) for value, kind in zip(advice, kinds, strict=True)))


def chain(rule: Rule, modifiers: Modifiers | None = None) -> Chain:
    """The procedure that a `[procedures]` table describes."""
    keys = modifiers or Modifiers()

    def number(value: float | None, neutral: float) -> float:
        return neutral if value is None else value

    change = number(keys.max_change, inf)
    return Chain(
        rule=rule,
        interval=Interval(keys.interval),
        max_change=MaxChange(
            number(keys.max_increase, change), number(keys.max_decrease, change), keys.lift_limits_below
        ),
        bounds=Bounds(number(keys.min_tac, 0.0), number(keys.max_tac, inf)),
        previous_tac=number(keys.previous_tac, nan),
        data_lag=keys.data_lag,
        controls=keys.controls,
    )
