"""Lets an equation be written once for NumPy and for JAX.

Outside compiled code every JAX operation costs a compilation, so work done before the loop stays in NumPy.
"""

from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np

Numbers: TypeAlias = Any
"""A number, a NumPy array or a JAX array."""


def namespace(*values: Numbers) -> Any:
    """`jax.numpy` if any value is a JAX array, and otherwise `numpy`."""
    return jnp if any(isinstance(value, jax.Array) for value in values) else np
