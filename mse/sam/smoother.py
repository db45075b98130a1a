"""Linear algebra on a symmetric matrix that is block-tridiagonal by year: one pass forward, and one back.

Blocks are shaped (year, state, state, fit) and vectors (year, state, fit).
"""

from functools import reduce
from operator import add
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array


class Blocks(NamedTuple):
    diagonal: Array
    below: Array
    """Between each year and the one before. The first is zero."""


class Factor(NamedTuple):
    inverse: Array
    """Of each year's block, once the earlier years are eliminated."""
    gain: Array
    log_determinant: Array
    """NaN unless the matrix is positive definite."""


@jax.jit
def times(left: Array, right: Array) -> Array:
    """The product of a matrix and a matrix, or a vector. Written out, it compiles to one pass."""
    columns = left if right.ndim < left.ndim else left[:, :, None]
    return reduce(add, (columns[:, at] * right[at] for at in range(len(right))))


def _inverted(matrix: Array) -> tuple[Array, Array]:
    """With its log determinant, by sweeping each pivot in turn (Goodnight 1979)."""
    places = jnp.arange(len(matrix))[:, None]

    def sweep(at: Array, carried: tuple[Array, Array]) -> tuple[Array, Array]:
        swept, determinant = carried
        row = jax.lax.dynamic_index_in_dim(swept, at, keepdims=False)
        pivot = jax.lax.dynamic_index_in_dim(row, at, keepdims=False)
        row, is_own = jnp.where(places == at, -1.0, row), places == at
        rest = jnp.where(is_own[:, None] | is_own[None], 0.0, swept)
        return rest - row[:, None] * (row / pivot)[None], determinant * jnp.where(pivot > 0, pivot, jnp.nan)

    swept, determinant = jax.lax.fori_loop(0, len(matrix), sweep, (matrix, jnp.ones(matrix.shape[-1])))
    return -swept, jnp.log(determinant)


def factorise(blocks: Blocks) -> Factor:
    def eliminate(earlier: Array, year: Blocks) -> tuple[Array, Factor]:
        gain = times(year.below, earlier)
        inverse, log_determinant = _inverted(year.diagonal - times(gain, year.below.swapaxes(0, 1)))
        return inverse, Factor(inverse, gain, log_determinant)

    _, found = jax.lax.scan(eliminate, jnp.zeros_like(blocks.diagonal[0]), blocks)
    return found._replace(log_determinant=found.log_determinant.sum(axis=0))


def solve(factor: Factor, right: Array) -> Array:
    def forward(earlier: Array, year: tuple[Array, Array]) -> tuple[Array, Array]:
        now = year[1] - times(year[0], earlier)
        return now, now

    def back(later: Array, year: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        now = times(year[0], year[2]) - later
        return times(year[1].swapaxes(0, 1), now), now

    _, filtered = jax.lax.scan(forward, jnp.zeros_like(right[0]), (factor.gain, right))
    return jax.lax.scan(back, jnp.zeros_like(right[0]), (factor.inverse, factor.gain, filtered), reverse=True)[1]


def covariances(factor: Factor) -> Blocks:
    """The same blocks of the inverse."""

    def back(later: Array, year: Any) -> tuple[Array, Blocks]:
        inverse, gain = year
        own = inverse + later
        below = -times(own, gain)
        return -times(gain.swapaxes(0, 1), below), Blocks(own, below)

    return jax.lax.scan(back, jnp.zeros_like(factor.inverse[0]), (factor.inverse, factor.gain), reverse=True)[1]
