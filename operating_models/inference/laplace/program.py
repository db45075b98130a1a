"""Runs what JAX has traced and differentiated, with NumPy in the place of its compiler.

A third derivative is thousands of operations on small arrays, and a fit needs it only some hundreds of times. Compiling
it takes longer than all those runs together, and the compiled code is little faster than NumPy's.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import count
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.extend.core import Jaxpr, JaxprEqn
from jax.interpreters.partial_eval import dce_jaxpr

from operating_models.inference.laplace.primitives import in_numpy

_CALLS = {"jit": "jaxpr", "closed_call": "call_jaxpr", "custom_jvp_call": "call_jaxpr"}
"""The operations that only call a function once, and where each keeps it. A loop keeps one too, and is left to JAX."""


def run(function: Callable[..., Any], *arguments: Any) -> Any:
    """`function(*arguments)`, for pytrees of NumPy arrays. It is traced once for each structure and set of shapes."""
    leaves, structure = jax.tree.flatten(arguments)
    return _program(function, structure, tuple((leaf.shape, leaf.dtype) for leaf in leaves))(leaves)


@lru_cache(maxsize=32)
def _program(function: Callable[..., Any], structure: Any, types: tuple) -> "Program":
    return Program(function, *structure.unflatten([jax.ShapeDtypeStruct(*one) for one in types]))


class Step(NamedTuple):
    operation: Callable[..., Any]
    inputs: tuple[int, ...]
    output: int


class Program:
    """A traced function as a list of NumPy operations, in which each value is known by a number."""

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        traced, shapes = jax.make_jaxpr(function, return_shape=True)(*arguments)
        self._structure, self._numbers = jax.tree.structure(shapes), count()
        self._constants: dict[int, Any] = {}
        self._known: dict[Any, int] = {}
        self._steps: list[Step] = []
        self._inputs = [next(self._numbers) for _ in traced.in_avals]
        jaxpr, _ = dce_jaxpr(traced.jaxpr, [True] * len(traced.out_avals), instantiate=True)
        self._outputs = self._follow(jaxpr, traced.consts, self._inputs)
        self._plan = self._planned()

    def __call__(self, leaves: list[np.ndarray]) -> Any:
        values = self._constants | dict(zip(self._inputs, leaves, strict=True))
        with np.errstate(all="ignore"):
            for operation, inputs, output, spent in self._plan:
                values[output] = operation(*[values[number] for number in inputs])
                for number in spent:
                    del values[number]
        return jax.tree.unflatten(self._structure, [values[number] for number in self._outputs])

    def _follow(self, jaxpr: Jaxpr, constants: Sequence[Any], inputs: Sequence[int]) -> list[int]:
        numbers = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*map(self._constant, constants), *inputs], strict=True))

        def read(variable: Any) -> int:
            if hasattr(variable, "val"):
                return self._constant(np.asarray(variable.val, variable.aval.dtype))
            return numbers[variable]

        for equation in jaxpr.eqns:
            numbers.update(zip(equation.outvars, self._add(equation, [*map(read, equation.invars)]), strict=True))
        return [*map(read, jaxpr.outvars)]

    def _add(self, equation: JaxprEqn, inputs: list[int]) -> list[int]:
        """A call is inlined, an operation on constants is done now, and one that was met before is not repeated."""
        if equation.primitive.name in _CALLS:
            inner = equation.params[_CALLS[equation.primitive.name]]
            return self._follow(inner.jaxpr, inner.consts, inputs)
        outputs = []
        for at, operation in enumerate(in_numpy(equation)):
            key = (equation.primitive, at, *equation.params.values(), *inputs)
            if all(number in self._constants for number in inputs):
                self._known[key] = self._constant(operation(*[self._constants[number] for number in inputs]))
            elif key not in self._known:
                self._known[key] = next(self._numbers)
                self._steps.append(Step(operation, tuple(inputs), self._known[key]))
            outputs.append(self._known[key])
        return outputs

    def _constant(self, value: Any) -> int:
        value = np.asarray(value)
        if (key := (value.dtype, value.shape, value.tobytes())) not in self._known:
            self._known[key] = next(self._numbers)
            self._constants[self._known[key]] = value[()]
        return self._known[key]

    def _planned(self) -> list[tuple]:
        """The steps that are needed, each with the values that it is the last to use."""
        needed, plan = set(self._outputs), []
        for step in reversed(self._steps):
            if step.output in needed:
                plan.append((*step, set(step.inputs) - needed))
                needed.update(step.inputs)
        return plan[::-1]
