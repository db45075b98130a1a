"""A year-by-year recurrence whose derivative is cheap.

Differentiating a `scan` stores and replays every intermediate of every year, one small operation at a time. Here the
years' Jacobians are found all at once, and only a small linear recurrence is left to run in order. On a CPU that makes
the gradient of the delay-difference posterior several times faster.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp

Step = Callable[[Any, jax.Array, jax.Array], jax.Array]
"""From constants, a state and a row of inputs, the next state."""


@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def recurrence(step: Step, size: int, constants: Any, inputs: jax.Array) -> jax.Array:
    """The state before each row of `inputs`, starting from `size` zeros. Differentiable in `inputs` alone."""
    return jax.lax.scan(lambda state, row: (step(constants, state, row), state), jnp.zeros(size), inputs)[1]


@recurrence.defjvp
def _tangent(step: Step, size: int, primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[jax.Array, jax.Array]:
    constants, inputs = primals
    states, one_year = recurrence(step, size, constants, inputs), partial(step, constants)
    slopes = jax.vmap(jax.jacfwd(one_year))(states, inputs)
    _, pushes = jax.jvp(partial(jax.vmap(one_year), states), (inputs,), tangents[1:])

    def advance(change: jax.Array, year: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        slope, push = year
        return sum((slope[:, place] * change[place] for place in range(size)), push), change

    return states, jax.lax.scan(advance, jnp.zeros(size), (slopes, pushes))[1]
