"""Lets a user's equation that calls NumPy be compiled, by passing each call on to the same function of JAX."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from numpy.lib.mixins import NDArrayOperatorsMixin


class Traced(NDArrayOperatorsMixin):
    """A value in compiled code, which NumPy's functions and Python's operators accept."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __array_ufunc__(self, ufunc: Any, method: str, *arguments: Any, **options: Any) -> Any:
        options.pop("out", None)  # `x *= 2` makes a new value, as it does for a number
        return _in_jax(getattr(jnp, ufunc.__name__), arguments, options) if method == "__call__" else NotImplemented

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        return _in_jax(getattr(jnp, function.__name__), arguments, options)

    def __getitem__(self, position: Any) -> "Traced":
        return Traced(self.value[untraced(position)])

    def __iter__(self) -> Any:
        return map(Traced, self.value)

    def __bool__(self) -> bool:
        return bool(self.value)

    def __float__(self) -> float:
        return float(self.value)

    def __array__(self, *_: Any, **__: Any) -> Any:
        return self.value.__array__()


def untraced(tree: Any) -> Any:
    """With JAX's own values in place of every `Traced`."""
    return jax.tree.map(lambda one: one.value if isinstance(one, Traced) else one, tree)


def _in_jax(function: Callable[..., Any], arguments: Any, options: Any) -> Any:
    arrays = [jnp.asarray(one) if isinstance(one, list | tuple) else one for one in untraced(arguments)]
    return jax.tree.map(Traced, function(*arrays, **untraced(options)))
