"""The rates of capture at which several fleets, which share one total mortality, each take their own quota.

Values by fleet are tuples, and age is the first axis, as `ages_first` lays it out.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from mse.arrays import Numbers
from mse.equations.ages_first import over_ages

_TOLERANCE = 1e-11
_MOST_STEPS = 2000
_TINY = 1e-300


class Quota(NamedTuple):
    """Of one fleet."""

    amount: Numbers
    fixed: Numbers
    """Its rate of capture, if that is given. NaN if the quota decides."""
    cap: Numbers
    """The highest rate of capture."""


class Gear(NamedTuple):
    """Of one fleet, at age, for each unit of its rate of capture."""

    deadly: Numbers
    """The fishing mortality."""
    counted: Numbers
    """The weight that counts against the quota, for each fish in the sea."""


def deadly_share(retention: Numbers, discard_mortality: Numbers) -> Numbers:
    """Of the fish that are brought aboard."""
    return retention + (1 - retention) * discard_mortality


def fates(
    capture: Numbers, retention: Numbers, discard_mortality: Numbers, landed_weight: Numbers, discarded_weight: Numbers
) -> tuple[Numbers, Numbers, Numbers]:
    """The weight that is landed, discarded dead and released alive, of the fish that are brought aboard."""
    released = capture * (1 - retention) * discarded_weight
    return capture * retention * landed_weight, released * discard_mortality, released * (1 - discard_mortality)


def _improved(
    rates: Sequence[Numbers], quotas: Sequence[Quota], gears: Sequence[Gear], numbers: Numbers, m: Numbers
) -> Any:
    """Each fleet's rate at the present mortality, and then Newton's allowance for how that mortality will change.

    The allowance takes the fleets to crowd each other alike, which makes the Jacobian easy to invert.
    """
    fishing = sum(rate * gear.deadly for rate, gear in zip(rates, gears, strict=True))
    z = jnp.maximum(m + fishing, 1e-8)
    survival, per_z = jnp.exp(-z), 1 / z
    alive = (1 - survival) * per_z
    exposed, crowding = numbers * alive, numbers * (alive - survival) * per_z * fishing
    targets, elasticities, weights = [], [], []
    for rate, quota, gear in zip(rates, quotas, gears, strict=True):
        per_rate = jnp.maximum(over_ages(gear.counted * exposed), _TINY)
        target = jnp.where(jnp.isnan(quota.fixed), jnp.minimum(quota.amount / per_rate, quota.cap), quota.fixed)
        is_free = jnp.isnan(quota.fixed) & (target < quota.cap) & (rate > 0)
        targets.append(target)
        elasticities.append(jnp.where(is_free, over_ages(gear.counted * crowding) / per_rate, 0.0))
        weights.append(rate * per_rate)
    total = jnp.maximum(sum(weights), _TINY)
    shift = sum(
        one * (target / jnp.maximum(rate, _TINY) - 1) for one, target, rate in zip(weights, targets, rates, strict=True)
    )
    slack = total - sum(one * elasticity for one, elasticity in zip(weights, elasticities, strict=True))
    step = jnp.clip(jnp.nan_to_num(shift / jnp.maximum(slack, 0.01 * total)), -0.5, 2.0)
    return tuple(
        jnp.where(elasticity > 0, jnp.minimum(target * (1 + elasticity * step), quota.cap), target)
        for target, elasticity, quota in zip(targets, elasticities, quotas, strict=True)
    )


def solve_fleets(quotas: Sequence[Quota], gears: Sequence[Gear], numbers: Numbers, m: Numbers) -> tuple[Numbers, ...]:
    """A simulation stops moving once it has converged, so it does not depend on what shares its batch."""
    at_age, single = jax.tree.leaves((gears, numbers, m)), jax.tree.leaves(quotas)
    shape = jnp.broadcast_shapes(*(one.shape[1:] for one in at_age), *(jnp.shape(one) for one in single))

    def improve(state: Any) -> Any:
        rates, moving, steps = state
        better = [
            jnp.where(moving, new, old)
            for new, old in zip(_improved(rates, quotas, gears, numbers, m), rates, strict=True)
        ]
        changes = [jnp.abs(new - old) > _TOLERANCE * new for new, old in zip(better, rates, strict=True)]
        return tuple(better), jnp.stack(changes).any(axis=0), steps + 1

    first = (jnp.zeros(shape),) * len(quotas), jnp.ones(shape, bool), 0
    rates, moving, _ = jax.lax.while_loop(lambda state: state[1].any() & (state[2] < _MOST_STEPS), improve, first)
    return tuple(jnp.where(moving, jnp.nan, rate) for rate in rates)
