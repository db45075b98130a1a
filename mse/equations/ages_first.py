"""Lays the at-age arithmetic of a year out for a processor's vector units, however the engine batches it.

`vmap` would put age last, where a dozen values fill no vector. Here age stays the first axis and the simulations the
last. None of this changes a number.
"""

from collections.abc import Callable
from functools import partial, reduce
from operator import add
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
from jax.custom_batching import custom_vmap

from mse.arrays import Numbers

Branch: TypeAlias = Callable[[Numbers, Callable[[], Any], Callable[[], Any]], Any]
"""Like `jax.lax.cond`."""

_MOST_UNROLLED = 40


def ages_first(function: Callable[[Any, Any, Branch], tuple[Any, Any]]) -> Callable[[Any, Any], tuple[Any, Any]]:
    """`function` maps a pytree of single values and a pytree of values at age to two such pytrees.

    It must take age as the first axis and broadcast over any that follow. It is also handed the way to branch on a
    condition of the whole batch.
    """
    batching = custom_vmap(lambda single, at_age: function(single, at_age, jax.lax.cond))

    @batching.def_vmap
    def _batch(size: int, batched: list[Any], *arguments: Any) -> Any:
        single, at_age = jax.tree.map(lambda value, own: value if own else value[None], [*arguments], [*batched])
        single, at_age = batching(single, _swapped(at_age))
        found = jax.tree.map(
            lambda value: jnp.broadcast_to(value, (size, *value.shape[1:])), (single, _swapped(at_age))
        )
        return found, jax.tree.map(lambda _: True, found)

    differentiable = jax.custom_jvp(lambda single, at_age: batching(single, at_age))
    differentiable.defjvp(partial(jax.jvp, lambda single, at_age: function(single, at_age, _both_ways)))
    return differentiable


def _both_ways(condition: Numbers, if_true: Callable[[], Any], if_false: Callable[[], Any]) -> Any:
    """JAX cannot reverse the derivative of a batched `cond`."""
    return jax.tree.map(partial(jnp.where, condition), if_true(), if_false())


def _swapped(tree: Any) -> Any:
    return jax.tree.map(lambda value: jnp.swapaxes(value, 0, 1), tree)


@jax.jit
def over_ages(values: Numbers) -> Numbers:
    """The sum over the first axis. Written out, it compiles to faster code than a reduction does."""
    return reduce(add, values) if len(values) <= _MOST_UNROLLED else values.sum(axis=0)


def compiled_apart(function: Callable[[], Any], always_true: Numbers, branch: Branch) -> Any:
    """`function()`, behind a condition that the compiler cannot decide.

    Its inputs are then written out once, in order. Otherwise each sum would gather them again from the draws.
    """
    function = jax.jit(function)  # so that it is traced once

    def never() -> Any:
        return jax.tree.map(lambda value: jnp.full(value.shape, jnp.nan, value.dtype), jax.eval_shape(function))

    return branch(always_true, function, never)
