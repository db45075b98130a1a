"""SAM inside the loop: refitted for every advice, from last year's fit, to observed data and assumed biology."""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_batching import custom_vmap
from pydantic import Field

from mse.arrays import Numbers
from mse.contracts import Data, Need, Samples
from mse.errors import InputError, suggestion
from mse.history import BIOLOGY
from mse.parts import Positive
from mse.sam.fitting import IN_THE_LOOP, Estimate, Tolerance, first_guess, fit
from mse.sam.keys import Design, SamKeys, design
from mse.sam.model import Observations, total_weights
from procedures.estimators.estimator import Assessed, Estimator
from procedures.estimators.forecast import Forecast, StockAtAge, filled

SIDE_BY_SIDE = 20
"""So many fits at a time stay in the processor's cache."""
_AT_AGE = "index_at_age_"
_FROM_SCRATCH = Tolerance(1e-4, 1e-6, 500)


class _Memory(NamedTuple):
    estimate: Estimate
    year: Numbers
    """Of the advice that it was made for."""


class Sam(SamKeys, Estimator):
    """A state-space assessment with SAM's structure. A failed fit rolls the last TAC over, and is counted."""

    kind: Literal["sam"] = "sam"
    plus_group: int | None = Field(default=None, description="Pool this age and all older ones. Default: the stock's.")
    natural_mortality: Positive | list[Positive] | None = Field(
        default=None, description="The M that it assumes, at all ages or each. Default: that of the stock's history."
    )
    fully_converged: bool = Field(
        default=False, description="Search to the last digit, as real advice always does. It is ten times slower."
    )

    @property
    def needs(self) -> tuple[Need, ...]:
        return "catch_at_age", "index_at_age", "biology"

    def indices(self) -> tuple[str, ...]:
        return tuple(name for name, one in self.surveys.items() if one.measure)

    def check(self, data: Data) -> None:
        ages = data.further["catch_at_age"].classes
        if self.plus_group is not None and self.plus_group not in ages[2:]:
            raise InputError(f"plus_group: it must be from {ages[2]:g} to the stock's own, {ages[-1]:g}.")
        if np.size(self.natural_mortality or 1) not in (1, count := len(self._ages(data))):
            raise InputError(
                f"natural_mortality: there are {np.size(self.natural_mortality or 1)} values for {count} ages."
            )
        for name, survey in self.surveys.items():
            if name not in data.index:
                raise InputError(f'surveys: there is no index "{name}". {suggestion(name, data.index)}')
            if not survey.measure and _AT_AGE + name not in data.further:
                raise InputError(
                    f"surveys.{name}: its ages are not sampled. Give its measure here, or [observation.{name}.at_age]."
                )
        if not self._surveys(data):
            raise InputError(
                "surveys: no index has its ages sampled. Give [observation.NAME.at_age], or name a total here."
            )
        self._design(data)

    def _ages(self, data: Data) -> list[int]:
        return [int(age) for age in data.further["catch_at_age"].classes if age <= (self.plus_group or np.inf)]

    def _surveys(self, data: Data) -> list[str]:
        return sorted(self.surveys or (name.removeprefix(_AT_AGE) for name in data.further if name.startswith(_AT_AGE)))

    def _design(self, data: Data) -> Design:
        ages, surveyed = self._ages(data), {}
        for name in self._surveys(data):
            sampled = data.further[_AT_AGE + name].sampled if _AT_AGE + name in data.further else ()
            surveyed[name] = sorted({int(min(age, ages[-1])) for age in sampled})
        return design(self, ages, surveyed)

    def _seen(self, data: Data, plan: Design) -> tuple[Observations, dict[str, Numbers], int]:
        """On one run of years, which ends with the latest that any series has; the biology; and that year's lag."""
        aged = [data.further["catch_at_age"], *(data.further[_AT_AGE + name] for name in plan.at_age)]
        usual_lag, count = data.further["maturity"].lag, len(self._ages(data))
        lag = usual_lag if plan.totals else min(one.lag for one in aged)

        def aligned(values: Numbers, own_lag: int) -> Numbers:
            padded = jnp.pad(values, [(lag, own_lag), (0, 0)], constant_values=jnp.nan)
            return padded[own_lag : own_lag + len(values)]

        def pooled(one: Samples) -> Numbers:
            older = [at for at in range(count - 1, len(one.classes)) if one.classes[at] in one.sampled] or [count - 1]
            return jnp.column_stack([one.values[:, : count - 1], one.values[:, np.array(older)].sum(axis=1)])

        biology = {
            name: aligned(_pooled_biology(name, data.further[name].values, aged[0].values, count), usual_lag)
            for name in BIOLOGY
            if name in data.further
        }
        if self.natural_mortality is not None:
            biology["natural_mortality"] = 0 * biology["natural_mortality"] + jnp.asarray(self.natural_mortality)
        whole, used = (
            {name: filled(values) for name, values in biology.items()},
            np.array([[True] * count, *plan.at_age.values()]),
        )
        at_age = jnp.stack([aligned(pooled(one), one.lag) for one in aged], axis=1)
        totals = jnp.array([data.index[name] for name in plan.totals]).reshape(-1, len(at_age)).T
        at_age, totals = (
            jnp.log(jnp.where(used & (at_age > 0), at_age, jnp.nan)),
            jnp.log(jnp.where(totals > 0, totals, jnp.nan)),
        )
        stated = {name: one.time for name, one in self.surveys.items() if one.time is not None}
        times = [
            stated.get(name, data.further[_AT_AGE + name].time if name in plan.at_age else 0.5)
            for name in (*plan.at_age, *plan.totals)
        ]
        weights = total_weights([self.surveys[name].measure or "numbers" for name in plan.totals], whole)
        has_begun = 1.0 * (jnp.cumsum(jnp.isfinite(at_age).any(axis=(1, 2))) > 0)
        totals = jnp.where(has_begun[:, None] > 0, totals, jnp.nan)
        return (
            Observations(at_age, totals, weights, jnp.array([0.0, *times]), whole["natural_mortality"], has_begun),
            biology,
            lag,
        )

    def init(self, data: Data) -> _Memory:
        """Where every simulation has the same real history, this fit is made once."""
        seen, _, _ = self._seen(data, plan := self._design(data))

        def from_scratch(seen: Observations) -> Estimate:
            start = first_guess(plan.structure, seen)
            return fit(plan.structure, seen, start, _FROM_SCRATCH, jnp.ones(seen.times.shape[-1], bool)).estimate

        return _Memory(_side_by_side(from_scratch, seen), jnp.asarray(data.year))

    def assess(self, memory: _Memory, data: Data, forecast: Forecast, due: Numbers) -> tuple[Assessed, _Memory]:
        seen, biology, lag = self._seen(data, plan := self._design(data))
        structure, ages, last = plan.structure, plan.structure.ages, memory.estimate
        years = jnp.minimum(jnp.arange(len(last.states)) + data.year - memory.year, len(last.states) - 1)
        start = last._replace(states=last.states[years])
        tolerance = _FROM_SCRATCH if self.fully_converged else IN_THE_LOOP
        found = _side_by_side(
            lambda one, first, wanted: fit(structure, one, first, tolerance, wanted), seen, start, jnp.asarray(due)
        )
        rows = np.append(np.arange(ages), ages + np.array(structure.f_state))
        states = jnp.where(seen.has_begun[:, None] > 0, jnp.exp(found.estimate.states[:, rows]), jnp.nan)
        spread = jnp.pad(jnp.linalg.cholesky(found.last_covariance)[rows], [(0, 0), (0, ages - len(structure.f_sd))])
        survival_sd, unreported = (
            jnp.exp(found.estimate.parameters[structure.n_sd[1]]),
            data.further["catch_at_age"].lag - lag,
        )
        stock = StockAtAge(states[:, :ages], states[:, ages:], biology, lag, unreported, spread, survival_sd)
        outlook = forecast(stock, data)
        failed = ~(found.converged & jnp.isfinite(outlook.sizes["ssb"][-1]))
        kept = jax.tree.map(partial(jnp.where, failed), start, found.estimate)
        return Assessed(outlook, failed), _Memory(kept, jnp.asarray(data.year))


def _pooled_biology(name: str, values: Numbers, caught: Numbers, count: int) -> Numbers:
    """The plus group's is the mean over its ages, by their usual numbers in the catch."""
    if count == values.shape[1]:
        return values
    usual = jnp.nan_to_num(jnp.nanmean(caught[:, count - 1 :], axis=0)) + 1e-300
    shares = jnp.ones_like(usual) if name == "fbar_weight" else usual / usual.sum()
    return jnp.column_stack([values[:, : count - 1], values[:, count - 1 :] @ shares])


def _side_by_side(function: Callable[..., Any], *arguments: Any) -> Any:
    """Calls a function of arrays whose last axis is of fits. Whatever the engine batches goes along that axis."""

    @custom_vmap
    def in_groups(*arrays: Any) -> Any:
        fits = jax.tree.leaves(arrays)[0].shape[-1]
        groups = -(-fits // SIDE_BY_SIDE)
        if groups == 1:
            return function(*arrays)
        places = np.resize(np.arange(fits), (groups, -(-fits // groups)))
        found = jax.lax.map(lambda own: function(*jax.tree.map(lambda one: one[..., own], arrays)), places)
        return jax.tree.map(
            lambda one: jnp.moveaxis(one, 0, -2).reshape(*one.shape[1:-1], places.size)[..., :fits], found
        )

    @in_groups.def_vmap
    def _batch(size: int, batched: list[Any], *arrays: Any) -> Any:
        def joined(one: Any, own: bool) -> Any:
            one = jnp.moveaxis(one if own else jnp.broadcast_to(one, (size, *one.shape)), 0, -2)
            return one.reshape(*one.shape[:-2], size * one.shape[-1])

        found = in_groups(*jax.tree.map(joined, [*arrays], [*batched]))
        found = jax.tree.map(lambda one: jnp.moveaxis(one.reshape(*one.shape[:-1], size, -1), -2, 0), found)
        return found, jax.tree.map(lambda _: True, found)

    return jax.tree.map(lambda one: one[..., 0], in_groups(*jax.tree.map(lambda one: one[..., None], arguments)))
