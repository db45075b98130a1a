"""JAX's primitive operations, in NumPy."""

import operator
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from math import prod
from string import ascii_letters
from typing import Any, TypeAlias, cast

import numpy as np
from jax.extend.core import JaxprEqn
from scipy.special import expit, gammaln

Operation: TypeAlias = Callable[..., Any]

_ELEMENTWISE: dict[str, Operation] = {
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "neg", "eq", "ne", "lt", "le", "gt", "ge")},
    **{name: getattr(np, name) for name in ("exp", "log", "square")},
    "add_any": operator.add,
    "div": operator.truediv,
    "and": operator.and_,
    "not": operator.invert,
    "max": np.maximum,
    "logistic": expit,
    "lgamma": gammaln,
}


def in_numpy(equation: JaxprEqn) -> list[Operation]:
    """A function of the equation's inputs for each of its outputs. JAX itself runs any that is not written here."""
    name, options = equation.primitive.name, equation.params
    if _differs_in_numpy(equation):
        return _in_jax(equation)
    if name in _ELEMENTWISE:
        return [_ELEMENTWISE[name]]
    if name in _STRUCTURAL:
        variables: list[Any] = [*equation.outvars, *equation.invars]
        return [_STRUCTURAL[name](options, *(one.aval.shape for one in variables))]
    if name == "split":
        ends, leading = np.cumsum([0, *options["sizes"]]), (slice(None),) * options["axis"]
        return [operator.itemgetter((*leading, slice(*span))) for span in pairwise(ends)]
    if name == "unstack":
        return [partial(np.take, indices=at, axis=options["axis"]) for at in range(len(equation.outvars))]
    return _in_jax(equation)


def _differs_in_numpy(equation: JaxprEqn) -> bool:
    """The forms of a known operation that its NumPy version here does not cover."""
    name, options, variables = equation.primitive.name, equation.params, cast(list[Any], equation.invars)
    if name in ("div", "pad", "dot_general", "reduce_sum"):
        return any(variable.aval.dtype != float for variable in variables + equation.outvars)
    if name == "select_n":
        return len(variables) != 3
    return name == "reshape" and options["dimensions"] is not None


def _in_jax(equation: JaxprEqn) -> list[Operation]:
    options = equation.params
    if not equation.primitive.multiple_results:
        return [lambda *inputs: np.asarray(equation.primitive.bind(*inputs, **options))]
    return [
        lambda *inputs, at=at: np.asarray(equation.primitive.bind(*inputs, **options)[at])
        for at in range(len(equation.outvars))
    ]


def _reshape(_: dict, result: tuple, *__: tuple) -> Operation:
    return lambda x: x.reshape(result)


def _broadcast(options: dict, result: tuple, shape: tuple) -> Operation:
    sizes = dict(zip(options["broadcast_dimensions"], shape, strict=True))
    aligned = tuple(sizes.get(axis, 1) for axis in range(len(result)))
    return _reshape(options, result) if aligned == result else lambda x: np.broadcast_to(x.reshape(aligned), result)


def _sum(options: dict, result: tuple, shape: tuple) -> Operation:
    """`einsum` is several times quicker than `sum` over short axes."""
    if prod(result) == prod(shape):
        return _reshape(options, result)
    axes = ascii_letters[: len(shape)]
    kept = "".join(letter for axis, letter in enumerate(axes) if axis not in options["axes"])
    return partial(np.einsum, f"{axes}->{kept}")


def _dot(options: dict, result: tuple, *shapes: tuple) -> Operation:
    """As a stack of matrix products."""
    layouts = []
    for shape, summed, stacked, order in zip(shapes, *options["dimension_numbers"], (1, -1), strict=True):
        groups = [stacked, *([axis for axis in range(len(shape)) if axis not in (*summed, *stacked)], summed)[::order]]
        layouts.append(
            ([axis for group in groups for axis in group], [prod(shape[at] for at in one) for one in groups])
        )
    (left_axes, left), (right_axes, right) = layouts
    return lambda a, b: (a.transpose(left_axes).reshape(left) @ b.transpose(right_axes).reshape(right)).reshape(result)


def _slice(options: dict, result: tuple, _: tuple) -> Operation:
    strides = options["strides"] or [1] * len(result)
    return operator.itemgetter(tuple(map(slice, options["start_indices"], options["limit_indices"], strides)))


def _pad(options: dict, result: tuple, shape: tuple, _: tuple) -> Operation:
    """Negative padding crops."""
    before, after, between = np.array(options["padding_config"]).T
    start, spread = np.maximum(before, 0), np.array(result) - before - after
    inside = tuple(map(slice, start, start + spread, between + 1))
    kept = tuple(map(slice, start - before, start - before + result))
    whole = start + spread + np.maximum(after, 0)

    def padded(x: np.ndarray, fill: float) -> np.ndarray:
        values = np.full(whole, fill)
        values[inside] = x
        return values[kept]

    return padded


_STRUCTURAL: dict[str, Callable[..., Operation]] = {
    "reshape": _reshape,
    "squeeze": _reshape,
    "broadcast_in_dim": _broadcast,
    "reduce_sum": _sum,
    "dot_general": _dot,
    "slice": _slice,
    "pad": _pad,
    "transpose": lambda options, *_: operator.methodcaller("transpose", options["permutation"]),
    "rev": lambda options, *_: partial(np.flip, axis=options["dimensions"]),
    "reduce_max": lambda options, *_: partial(np.max, axis=options["axes"]),
    "concatenate": lambda options, *_: lambda *parts: np.concatenate(parts, options["dimension"]),
    "stack": lambda options, *_: lambda *parts: np.stack(parts, options["axis"]),
    "convert_element_type": lambda options, *_: operator.methodcaller("astype", options["new_dtype"], copy=False),
    "integer_pow": lambda options, *_: lambda x: x ** options["y"],
    "select_n": lambda *_: lambda which, if_false, if_true: np.where(which, if_true, if_false),
}
