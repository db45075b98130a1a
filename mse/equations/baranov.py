"""The fishing mortality that takes a given catch: Baranov's equation, solved for F.

Most of a simulated year's time goes here. However the engine batches the call, the solver keeps age as the first axis
and the simulations as the last, which is the order that a processor's vector units need.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_batching import custom_vmap

from mse.arrays import Numbers
from mse.equations.ages_first import over_ages

_TOLERANCE = 1e-11
"""On step³ / F. The steps converge cubically, so the relative error left in F is about a tenth of this."""
_MOST_STEPS = 100
_TINY = 1e-300


def solve_f(
    catch: Numbers, numbers: Numbers, selectivity: Numbers, m: Numbers, weight: Numbers, max_f: Numbers
) -> tuple[Array, Array]:
    """The apical F at which Σ N · (F·v / Z) · (1 − exp(−Z)) · weight = catch, and whether it was held at `max_f`.

    For one simulation and one year. A model without ages passes numbers for the vectors.
    """
    at_age = [jnp.atleast_1d(value) * 1.0 for value in (numbers * weight, selectivity, m)]
    f = _differentiable(jnp.asarray(catch, float), jnp.asarray(max_f, float), *at_age)
    return f, f >= max_f


def _catch_curve(f: Array, biomass: Array, selectivity: Array, m: Array) -> tuple[Array, Array, Array]:
    """The catch at `f`, with its first and second derivatives. `alive` is the mean share alive over the year."""
    fished = f * selectivity
    z = jnp.maximum(m + fished, 1e-8)
    survival, per_z = jnp.exp(-z), 1 / z
    alive = (1 - survival) * per_z
    slope = (survival - alive) * per_z
    bend = -(survival + 2 * slope) * per_z
    selected = biomass * selectivity
    return (
        f * over_ages(selected * alive),
        over_ages(selected * (alive + fished * slope)),
        over_ages(selected * selectivity * (2 * slope + fished * bend)),
    )


def _improved(f: Array, catch: Array, max_f: Array, *at_age: Array) -> Array:
    """Halley's step, lengthened upwards to suit a curve that saturates exponentially."""
    taken, slope, bend = _catch_curve(f, *at_age)
    slope = jnp.maximum(slope, _TINY)
    newton = jnp.clip((catch - taken) / slope, -1e6, 1e6)
    saturation = jnp.minimum(newton * jnp.maximum(-bend / slope, 0.0), 1.2)
    step = newton / (1 - saturation / 2 - jnp.maximum(saturation, 0.0) ** 2 / 12)
    return jnp.clip(f + step, 0.0, max_f)


@custom_vmap
def _solve(catch: Array, max_f: Array, *at_age: Array) -> Array:
    """Each F stops moving once it has converged, so it does not depend on what shares its batch."""

    def improve(state: tuple[Array, Array, Any]) -> tuple[Array, Array, Any]:
        f, moving, steps = state
        better = jnp.where(moving, _improved(f, catch, max_f, *at_age), f)
        return better, jnp.abs(better - f) ** 3 > _TOLERANCE * better, steps + 1

    start = _improved(jnp.zeros(()), catch, max_f, *at_age)
    first = (start, jnp.ones(start.shape, bool), 0)
    f, moving, _ = jax.lax.while_loop(lambda state: state[1].any() & (state[2] < _MOST_STEPS), improve, first)
    return jnp.where(moving, jnp.nan, f)


@_solve.def_vmap
def _solve_batch(size: int, batched: list[bool], *arguments: Array) -> tuple[Array, bool]:
    catch, max_f, *at_age = (value if own else value[None] for value, own in zip(arguments, batched, strict=True))
    return _solve(catch, max_f, *(jnp.swapaxes(value, 0, 1) for value in at_age)), True


@jax.custom_jvp
def _differentiable(catch: Array, max_f: Array, *at_age: Array) -> Array:
    return _solve(catch, max_f, *at_age)


@_differentiable.defjvp
def _implicit_derivative(values: tuple[Array, ...], changes: tuple[Array, ...]) -> tuple[Array, Array]:
    (_, max_f, *at_age), (catch_change, cap_change, *at_age_changes) = values, changes
    f = _differentiable(*values)
    (_, slope, _), (taken_change, _, _) = jax.jvp(lambda *stock: _catch_curve(f, *stock), at_age, at_age_changes)
    capped = f >= max_f
    return f, jnp.where(capped, cap_change, (catch_change - taken_change) / jnp.where(capped | (slope <= 0), 1, slope))
