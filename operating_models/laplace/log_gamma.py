"""log Γ with derivatives that are quick to compile and to run.

The Laplace gradient needs three derivatives, and JAX's own go through a general zeta function.
"""

from functools import partial
from math import factorial

import jax
import jax.numpy as jnp

_SHIFT = 8
_BERNOULLI = (1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6)


def log_gamma(x: jax.Array) -> jax.Array:
    """For positive `x`."""
    return _derivative(0, x)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _derivative(order: int, x: jax.Array) -> jax.Array:
    """Stirling's series at x + 8, brought back by Γ(x + 1) = x · Γ(x)."""
    if order == 0:
        return jax.lax.lgamma(x)
    inverse = 1 / (x + _SHIFT)
    series = jnp.zeros_like(x)
    for k, bernoulli in reversed(list(enumerate(_BERNOULLI, 1))):
        series = (series + bernoulli * factorial(2 * k + order - 2) / factorial(2 * k)) * inverse**2
    steps = inverse**order / 2 + ((x[..., None] + jnp.arange(_SHIFT)) ** -order).sum(axis=-1)
    leading = jnp.log(inverse) if order == 1 else factorial(order - 2) * inverse ** (order - 1)
    return (-1) ** order * (leading + factorial(order - 1) * steps + series * inverse ** (order - 1))


@_derivative.defjvp
def _next_derivative(order: int, at: tuple[jax.Array], tangent: tuple[jax.Array]) -> tuple[jax.Array, jax.Array]:
    return _derivative(order, at[0]), _derivative(order + 1, at[0]) * tangent[0]
