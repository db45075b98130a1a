"""A procedure as a chain: estimator → rule → forecast → limit on change → bounds → interval → banking."""

from functools import partial
from math import inf, nan
from typing import Any, Literal, NamedTuple

import equinox as eqx
import jax
import numpy as np
from jax.custom_batching import custom_vmap

from mse.arrays import Numbers, namespace
from mse.contracts import Advice, Data, Need, Procedure
from mse.errors import InputError
from mse.history import ESTIMATES
from procedures.estimators.estimator import SIZES, Estimator
from procedures.estimators.forecast import Forecast
from procedures.modifiers import Banking, Bounds, Interval, LiftBelow, MaxChange, Modifiers
from procedures.rule import Rule, rolled_over_if


class Decided(NamedTuple):
    """All that changes only when advice is due."""

    advice: Advice
    rule: Any
    estimator: Any
    stops_banking: Numbers | None
    sizes: dict[str, Numbers]
    """The series that the estimator gave the rule."""


class ChainState(NamedTuple):
    decided: Decided
    age: Numbers
    """Years since the first advice."""
    banked: Numbers | None
    record: dict[str, Numbers]


class Chain(Procedure):
    """Runs in JAX or, given NumPy data, in NumPy."""

    rule: Rule
    interval: Interval
    max_change: MaxChange
    bounds: Bounds
    previous_tac: Numbers
    data_lag: int = eqx.field(static=True)
    estimator: Estimator | None = None
    forecast: Forecast = Forecast()
    banking: Banking | None = None
    banking_stops_below: LiftBelow | None = None
    revision: str = eqx.field(default="", static=True, kw_only=True)
    """Code that was compiled for another revision is not reused: a user's rule may read variables that have changed."""

    @property
    def needs(self) -> tuple[Need, ...]:
        return (*further_data(self.rule), *(self.estimator.needs if self.estimator else ()))

    @property
    def is_costly(self) -> bool:
        return getattr(self.rule, "_fits_a_model", False) or bool(self.estimator and self.estimator.is_costly)

    def record(self, state: ChainState) -> dict[str, Numbers]:
        return state.record

    def init(self, data: Data) -> ChainState:
        data, zero = self._with_previous_tac(data, 0), np.float64(0)
        record = dict.fromkeys(ESTIMATES if self.estimator else (), zero * nan)
        sizes = dict.fromkeys(SIZES if self.estimator else (), data.catch * nan)
        unknown = data._replace(index=data.index | sizes)
        memory = self.estimator and _as_given(_first_fit(self.estimator, data), data)
        stops, banked = (np.False_, zero) if self.banking else (None, None)
        decided = Decided(_typed(Advice(0.0), data), self.rule.init(unknown), memory, stops, sizes)
        return ChainState(decided, np.int64(0), banked, record | ({"transfer": zero} if self.banking else {}))

    def advise(self, state: ChainState, data: Data) -> tuple[Advice, ChainState]:
        data, due = self._with_previous_tac(data, state.age), self.interval.due(state.age)
        idle = state.decided, {name: np.float64(nan) for name in state.record if name in ESTIMATES}

        def where_due() -> Any:
            return jax.tree.map(partial(jax.numpy.where, due), self._decide(state.decided, data, due), idle)

        if not isinstance(due, jax.Array):
            decided, record = self._decide(state.decided, data, due) if due else idle
        else:
            decided, record = jax.lax.cond(_in_any(due), where_due, lambda: idle) if self.is_costly else where_due()
        advice, banked = _typed(self.interval(decided.advice, state.decided.advice, state.age), data), None
        if self.banking:
            transfer, banked = self.banking.transfer(advice.amount, state.banked, state.age, decided.stops_banking)
            record = record | {"transfer": transfer}
        return advice, ChainState(decided._replace(advice=advice), state.age + 1, banked, record)

    def _decide(self, last: Decided, data: Data, due: Numbers) -> tuple[Decided, dict[str, Numbers]]:
        assessed, fitted, sizes, estimates = None, last.estimator, {}, {}
        if self.estimator:
            assessed, fitted = _as_given(_assess(self.estimator, self.forecast, fitted, data, due), data)
            xp, outlook = namespace(assessed.failed), assessed.outlook
            sizes, estimates = jax.tree.map(
                lambda one: xp.where(assessed.failed, nan, one), (outlook.sizes, outlook.estimates)
            )
            sizes = {name: one[-len(data.catch) :] for name, one in sizes.items()}
            data = data._replace(index=data.index | sizes)
        advice, memory = self.rule.advise(last.rule, data)
        if not isinstance(due, jax.Array):
            self._check(advice)
        advice = _typed(advice, data)
        if assessed:
            tac = xp.where(advice.is_f, _as_given(outlook.tac(advice.amount), data), advice.amount)
            advice = _typed(rolled_over_if(assessed.failed, advice._replace(amount=tac, is_f=False), data), data)
        stops = self.banking_stops_below.holds(data) if self.banking_stops_below else last.stops_banking
        advice = _typed(self.bounds(self.max_change(advice, data)), data)
        return Decided(advice, memory, fitted, stops, sizes), estimates

    def _check(self, advice: Advice) -> None:
        """Slips in a user's rule, which show when it is tried in NumPy."""
        if not isinstance(advice, Advice):
            raise InputError("advise must return Advice(tac) and the memory.")
        if np.size(advice.amount) != 1:
            raise InputError(f"the advice must be one number, and has {np.size(advice.amount)}.")
        undeclared = not self.rule.advises_f and advice.is_f and not self.estimator
        highest = self.max_change.increase, self.max_change.decrease, self.bounds.highest
        if undeclared and (min(highest) < inf or self.bounds.lowest > 0 or self.banking):
            raise InputError("it advises an F, which max_change, min_tac and max_tac cannot limit.")

    def _with_previous_tac(self, data: Data, age: Numbers) -> Data:
        xp = namespace(data.last_tac, self.previous_tac, age)
        return data._replace(
            last_tac=xp.where((age == 0) & xp.isnan(data.last_tac), self.previous_tac, data.last_tac)[()]
        )


@jax.jit
def _first_fit(estimator: Estimator, data: Data) -> Any:
    return estimator.init(data)


@jax.jit
def _assess(estimator: Estimator, forecast: Forecast, memory: Any, data: Data, due: Numbers) -> Any:
    return estimator.assess(memory, data, forecast, due)


def _as_given(found: Any, data: Data) -> Any:
    """In NumPy if the data are."""
    return found if isinstance(data.catch, jax.Array) else jax.device_get(found)


@custom_vmap
def _in_any(condition: Numbers) -> Numbers:
    """Over all that the engine batches, so that a branch on it is a real branch."""
    return condition


_in_any.def_vmap(lambda size, batched, condition: (_in_any(condition.any(axis=0)), False))


def further_data(rule: Rule) -> tuple[str, ...]:
    """A parameter of that name is the user's own."""
    return () if "further_data" in type(rule).model_fields else tuple(getattr(rule, "further_data", ()))


def level_of(level: LiftBelow | Literal["trigger"] | None, rule: Rule) -> LiftBelow | None:
    if level != "trigger":
        return level
    keys = vars(rule)
    return LiftBelow(index=keys["index"], value=keys["trigger"], window=keys.get("window", 1))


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
            number(keys.max_increase, change), number(keys.max_decrease, change), level_of(keys.lift_limits_below, rule)
        ),
        bounds=Bounds(number(keys.min_tac, 0.0), number(keys.max_tac, inf)),
        previous_tac=number(keys.previous_tac, nan),
        data_lag=keys.data_lag,
        controls=keys.controls,
        estimator=keys.estimator,
        forecast=keys.forecast or Forecast(),
        banking=keys.banking and Banking(share=keys.banking.share),
        banking_stops_below=level_of(keys.banking.stop_below, rule) if keys.banking else None,
    )
