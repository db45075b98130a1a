"""One year of fishing by several fleets, with their discards."""

from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jax.scipy.special import ndtr

from mse.arrays import Numbers
from mse.contracts import Advice, FleetTruth, Orders
from mse.equations.ages_first import Branch, ages_first, over_ages
from mse.equations.at_age import catch_at_age
from mse.equations.fleets import Gear, Quota, deadly_share, fates, solve_fleets
from operating_models.dynamics.age_structured.changing import reshaped

_TINY, _NEXT_TO_NONE = 1e-300, 0.01


class Fishing(NamedTuple):
    f: Numbers
    capped: Numbers
    selectivity: Numbers | None = None
    """Of all fleets together."""
    fleets: FleetTruth | None = None
    landing: Numbers | None = None
    """The rate, by fleet and age."""


class Fishery(eqx.Module):
    """The fleets as the operating model has them. The first five are by fleet and age."""

    selectivity: Numbers
    retention: Numbers
    discard_mortality: Numbers
    landed_weight: Numbers
    """Like the next, as a multiple of the catch weight."""
    discarded_weight: Numbers
    mix: Numbers
    """The ratios of the fleets' rates of capture, where an F is advised."""
    last_effort: Numbers
    recent_catch: Numbers
    """By fleet: landings, dead discards and live discards."""
    length: Numbers
    length_sd: Numbers

    def fish(
        self,
        numbers: Numbers,
        m: Numbers,
        weight: Numbers,
        times: Numbers,
        advice: Advice,
        orders: Orders,
        max_f: Numbers,
        fbar_weight: Numbers | None,
    ) -> Fishing:
        """`times` is this year's change to selectivity."""

        def level(f: Numbers) -> Numbers:
            return f.max() if fbar_weight is None else f @ fbar_weight

        selectivity, retention = (
            reshaped(self._selectivity(orders), times),
            self._retention(orders),
        )
        deadly = selectivity * deadly_share(retention, self.discard_mortality)
        weights, peak = self.weights(selectivity, retention), deadly.max(axis=-1)
        quotas = self._quotas(
            advice,
            orders,
            level(self.mix @ deadly),
            max_f / jnp.maximum(peak, 1e-12) * (self.mix @ deadly).max() / level(self.mix @ deadly),
            max_f,
        )
        by_fleet = tuple((deadly[at], *(one[at] for one in weights)) for at in range(len(deadly)))
        singles = tuple(Quota(*(one[at] for one in quotas)) for at in range(len(deadly))), *orders.counts
        found, fishing = _caught(singles, (numbers * weight, m, by_fleet))
        rates, landed, dead, live = (jnp.stack(one) for one in zip(*found, strict=True))
        f, at_cap = level(fishing), ((rates >= quotas.cap) & (rates > 0)).any()
        pooled = jnp.where(f > 0, fishing, self.mix @ deadly)
        return Fishing(
            f,
            jnp.where(advice.is_f, advice.amount > max_f, at_cap),
            pooled / jnp.maximum(level(pooled), _TINY),
            FleetTruth(landed, dead, live, rates * peak),
            rates[:, None] * selectivity * retention,
        )

    def weights(self, selectivity: Numbers, retention: Numbers) -> tuple[Numbers, Numbers, Numbers]:
        return fates(selectivity, retention, self.discard_mortality, self.landed_weight, self.discarded_weight)

    def escapes(self, counts: Numbers) -> Numbers:
        """Which fleets kill fish of which the quota counts next to none. They go on at their last effort."""
        landed, dead = self.recent_catch[..., 0], self.recent_catch[..., 1]
        return landed + counts[0] * dead < _NEXT_TO_NONE * dead

    def _selectivity(self, orders: Orders) -> Numbers:
        """A new curve gets the peak of the old, so that an effort keeps its meaning."""
        if orders.selectivity is None:
            return self.selectivity
        times = self.selectivity.max(axis=-1, keepdims=True) / orders.selectivity.max(axis=-1, keepdims=True)
        return _ordered(orders.selectivity * times, self.selectivity)

    def _retention(self, orders: Orders) -> Numbers:
        retention = _ordered(orders.retention, self.retention)
        if orders.size_limit is None:
            return retention
        return _ordered(ndtr((self.length - orders.size_limit[:, None]) / self.length_sd), retention)

    def _quotas(self, advice: Advice, orders: Orders, f_of_mix: Numbers, cap: Numbers, max_f: Numbers) -> Quota:
        """Along an axis of fleets."""
        effort = jnp.full(len(cap), jnp.nan) if orders.effort is None else orders.effort * self.last_effort
        effort = jnp.where(jnp.isnan(effort) & self.escapes(orders.counts), self.last_effort, effort)
        recent = jnp.where(jnp.isnan(effort), self.recent_catch @ jnp.append(1.0, orders.counts), 0.0)
        shares = _ordered(orders.allocation, recent / jnp.maximum(recent.sum(), _TINY))
        advised = jnp.minimum(advice.amount, max_f) * self.mix / jnp.maximum(f_of_mix, _TINY)
        error = 1.0 if orders.implementation is None else orders.implementation
        fixed = _ordered(effort, jnp.where(advice.is_f, advised, jnp.nan)) * error
        return Quota(advice.amount * shares * error, jnp.minimum(fixed, cap), cap)


def _ordered(ordered: Numbers | None, otherwise: Numbers) -> Numbers:
    return otherwise if ordered is None else jnp.where(jnp.isnan(ordered), otherwise, ordered)


@ages_first
def _caught(single: Any, at_age: Any, branch: Branch) -> tuple[Any, Numbers]:
    """Each fleet's rate of capture, landings, dead discards and live discards; and the F of all, at age."""
    (quotas, dead_count, live_count), (biomass, m, fleets) = single, at_age
    gears = [Gear(deadly, landed + dead_count * dead + live_count * live) for deadly, landed, dead, live in fleets]
    rates = solve_fleets(quotas, gears, biomass, m)
    fishing = sum(rate * gear.deadly for rate, gear in zip(rates, gears, strict=True))
    exposed = catch_at_age(biomass, 1.0, jnp.maximum(m + fishing, 1e-8))
    found = (
        (rate, *(rate * over_ages(one * exposed) for one in fleet[1:]))
        for rate, fleet in zip(rates, fleets, strict=True)
    )
    return tuple(found), fishing
