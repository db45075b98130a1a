"""Elementwise functions whose higher derivatives are quick to work out.

The Laplace gradient needs three derivatives in each of many directions. Left alone, JAX takes every direction through
each step of a formula. Here the derivatives are worked out once, and each direction costs only a product.
"""

from collections.abc import Callable
from functools import partial
from math import factorial

import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import expit, gammaln

from mse.arrays import Numbers

Function = Callable[[Numbers], Numbers]

_SHIFT = 8
_BERNOULLI = (1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6)


def smooth(function: Function) -> Function:
    """The same elementwise function of one array, in NumPy or JAX."""

    def derivative(order: int, x: jax.Array) -> jax.Array:
        return jax.jvp(partial(derivative, order - 1), (x,), (jnp.ones_like(x),))[1] if order else function(x)

    return _with_derivatives(function, derivative)


def _with_derivatives(in_numpy: Function, derivative: Callable[[int, jax.Array], jax.Array]) -> Function:
    in_jax = jax.custom_jvp(jax.jit(derivative, static_argnums=0), nondiff_argnums=(0,))
    in_jax.defjvp(lambda order, at, tangent: (in_jax(order, *at), in_jax(order + 1, *at) * tangent[0]))
    return lambda x: in_jax(0, x) if isinstance(x, jax.Array) else in_numpy(x)


def _log_gamma(order: int, x: jax.Array) -> jax.Array:
    """For positive x: Stirling's series at x + 8, brought back by Γ(x + 1) = x · Γ(x)."""
    if order == 0:
        return jax.lax.lgamma(x)
    inverse = 1 / (x + _SHIFT)
    series = jnp.zeros_like(x)
    for k, bernoulli in reversed(list(enumerate(_BERNOULLI, 1))):
        series = (series + bernoulli * factorial(2 * k + order - 2) / factorial(2 * k)) * inverse**2
    steps = inverse**order / 2 + ((x[..., None] + np.arange(_SHIFT)) ** -order).sum(axis=-1)
    leading = jnp.log(inverse) if order == 1 else factorial(order - 2) * inverse ** (order - 1)
    return (-1) ** order * (leading + factorial(order - 1) * steps + series * inverse ** (order - 1))


def _invlogit(order: int, x: jax.Array) -> jax.Array:
    p, q = jax.nn.sigmoid(x), jax.nn.sigmoid(-x)
    return (p, p * q, p * q * (q - p), p * q * (1 - 6 * p * q))[order]


def _log(order: int, x: jax.Array) -> jax.Array:
    return -factorial(order - 1) * (-1 / x) ** order if order else jnp.log(x)


log = _with_derivatives(np.log, _log)
reciprocal = _with_derivatives(np.reciprocal, lambda order, x: _log(order + 1, x))
log_gamma = _with_derivatives(gammaln, _log_gamma)
invlogit = _with_derivatives(expit, _invlogit)
