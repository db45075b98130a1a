"""The minimum of a function of a few parameters, inside compiled code: Newton's method with Levenberg's damping."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

Objective = Callable[[Array, Any], Array]

MOST_STEPS = 100
_TOLERANCE = 1e-9
"""On the fall in the objective that a full Newton step promises."""
_LONGEST_STEP = 1.0


class _Search(NamedTuple):
    point: Array
    value: Array
    gradient: Array
    hessian: Array
    trial: Array
    damping: Array
    converged: Array
    steps: Array


def _expansion(objective: Objective, point: Array, data: Any) -> tuple[Array, Array, Array]:
    def gradient(point: Array) -> tuple[Array, tuple[Array, Array]]:
        slopes, value = jax.jacfwd(lambda point: (objective(point, data),) * 2, has_aux=True)(point)
        return slopes, (value, slopes)

    hessian, (value, slopes) = jax.jacfwd(gradient, has_aux=True)(point)
    return value, slopes, hessian


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def minimum(objective: Objective, start: Array, data: Any) -> tuple[Array, Array]:
    """The lowest point found, and whether it is a minimum. Its derivative in `data` is the implicit one."""

    def step(search: _Search) -> _Search:
        tried = (search.trial, *_expansion(objective, search.trial, data))
        better = (tried[1] <= search.value) & jnp.isfinite(tried[3]).all()
        point, value, gradient, hessian = (jnp.where(better, *pair) for pair in zip(tried, search[:4], strict=True))
        damping = jnp.where(better, search.damping / 5, jnp.maximum(8 * search.damping, 0.1))
        curvatures, axes = jnp.linalg.eigh(hessian)
        slopes = gradient @ axes
        converged = (curvatures[0] > 0) & ((slopes**2 / curvatures).sum() / 2 < _TOLERANCE)
        move = axes @ (slopes / (jnp.abs(curvatures) + damping))
        trial = point - move / jnp.maximum(1.0, jnp.abs(move).max() / _LONGEST_STEP)
        return _Search(point, value, gradient, hessian, trial, damping, converged, search.steps + 1)

    unknown = (jnp.array(jnp.inf), jnp.ones_like(start), jnp.eye(len(start)))
    first = _Search(start, *unknown, start, jnp.array(5.0), jnp.array(False), jnp.array(0))
    found = jax.lax.while_loop(lambda search: ~search.converged & (search.steps < MOST_STEPS), step, first)
    return found.point, found.converged


@minimum.defjvp
def _implicit_derivative(objective: Objective, values: tuple[Any, Any], changes: tuple[Any, Any]) -> tuple[Any, Any]:
    point, converged = minimum(objective, *values)
    pull = jax.jvp(lambda data: jax.jacfwd(objective)(point, data), values[1:], changes[1:])[1]
    hessian = jnp.where(converged, _expansion(objective, point, values[1])[2], jnp.eye(len(point)))
    unchanging = jax.custom_derivatives.zero_from_primal(converged)
    return (point, converged), (-jnp.linalg.solve(hessian, converged * pull), unchanging)
