"""A user's recruitment: its curve inside the compiled loop, and its equilibrium found numerically."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from hashlib import sha256
from itertools import product
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from mse.arrays import Numbers
from mse.engine.context import Scope
from mse.engine.own_parts import Allowed, Method
from mse.history import History
from mse.inputs.own_code import explained, place_of
from operating_models.dynamics.age_structured.history import array
from operating_models.dynamics.age_structured.numpy_in_jax import Traced, untraced
from operating_models.dynamics.age_structured.own_multipliers import OwnMultipliers
from operating_models.dynamics.age_structured.own_schedules import each_draw
from operating_models.dynamics.age_structured.parts import Recruitment
from operating_models.dynamics.age_structured.recruitment import Recruits

_SEARCHED = np.geomspace(1e-8, 1e5, 2048)
"""The SSBs among which an equilibrium is bracketed, as shares of the largest in the history."""
_HALVINGS = 48
_TRIED = np.geomspace(1e-4, 2.0, 64)
_ALLOWED = Allowed("recruitment")
_NOT_KNOWN_YET = (jax.errors.ConcretizationTypeError, jax.errors.TracerArrayConversionError)


@dataclass(frozen=True)
class _Equation:
    """Two equations share compiled code only if JAX traced them to the same program.

    A user's class may read a variable of its notebook, so the class itself does not say whether it has changed.
    """

    part: Recruitment = field(compare=False)
    through_numpy: bool
    program: str = ""

    def __call__(self, ssb: Numbers, keys: dict[str, Numbers], fitted: dict[str, Numbers]) -> Numbers:
        if self.through_numpy:
            ssb, keys, fitted = jax.tree.map(Traced, (ssb, keys, fitted))
        return untraced(self.part.model_copy(update=keys).recruits(ssb, **fitted))


class OwnCurve(eqx.Module):
    """Takes the place of `StockRecruit`. Outside the loop, every array has a row for each simulation."""

    keys: dict[str, Numbers]
    """The part's numbers, which are traced so that models that differ only in them share one compiled loop."""
    fitted: dict[str, Numbers]
    largest_ssb: Numbers
    equation: _Equation = eqx.field(static=True)

    @property
    def name(self) -> str:
        return str(Method(self.equation.part, "recruits"))

    def __call__(self, ssb: Numbers) -> Numbers:
        return jnp.asarray(self.equation(ssb, self.keys, self.fitted), float)

    def recruits(self, ssb: np.ndarray) -> np.ndarray:
        return np.asarray(_recruits(self, np.maximum(ssb, 1e-100)))

    def equilibrium(self, ssb_per_recruit: np.ndarray) -> np.ndarray:
        """The largest recruitment that replaces itself; zero if none does, and infinite if there is no largest."""
        return np.asarray(_equilibrium(self, np.maximum(ssb_per_recruit, 1e-100)))


@jax.jit
@jax.vmap
def _recruits(curve: OwnCurve, ssb: Numbers) -> Numbers:
    return jax.vmap(curve.__call__)(ssb)


@jax.jit
@jax.vmap
def _equilibrium(curve: OwnCurve, ssb_per_recruit: Numbers) -> Numbers:
    """Solves R(SSB) / SSB = 1 / φ. With depensation there are two roots, and the upper one is the stable one."""

    def recruits_per_ssb(ssb: Numbers) -> Numbers:
        return jnp.nan_to_num(jax.vmap(curve.__call__)(ssb) / ssb)

    def halved(_: int, bracket: tuple[Numbers, Numbers]) -> tuple[Numbers, Numbers]:
        middle = (bracket[0] + bracket[1]) / 2
        grows = recruits_per_ssb(middle) >= needed
        return jnp.where(grows, middle, bracket[0]), jnp.where(grows, bracket[1], middle)

    grid, needed = curve.largest_ssb * _SEARCHED, 1 / ssb_per_recruit
    best_from_here_up = jax.lax.cummax(recruits_per_ssb(grid), reverse=True)
    above = jnp.searchsorted(-best_from_here_up, -needed, side="right")
    ssb, _ = jax.lax.fori_loop(0, _HALVINGS, halved, (grid[above - 1], grid[jnp.minimum(above, len(grid) - 1)]))
    return jnp.where(above == 0, 0.0, jnp.where(above == len(grid), jnp.inf, ssb * needed))


def own_recruitment(part: Recruitment, history: History, unfished_ssb_per_recruit: np.ndarray) -> Recruits:
    """Raises `PartError` if the curve cannot be compiled, or cannot be right."""
    multipliers, method = OwnMultipliers(part, history, unfished_ssb_per_recruit), Method(part, "recruits")
    fitted, draws = _fitted(part, multipliers.scope(each_draw(history))), history.sizes["simulation"]
    equation, keys = _compilable(method, part, {name: values[0] for name, values in fitted.items()})
    largest = np.broadcast_to(array(history, "ssb").max(axis=1), draws)
    curve = OwnCurve({key: np.full(draws, value) for key, value in keys.items()}, fitted, largest, equation)
    ssb = largest[:, None] * _TRIED
    if not (holds := _ALLOWED.holds(recruits := curve.recruits(ssb))).all():
        raise method.fault(f"gave {recruits[~holds][0]:g} at an SSB of {ssb[~holds][0]:.3g}, and {_ALLOWED}.")
    if np.isinf(curve.equilibrium(np.broadcast_to(unfished_ssb_per_recruit[:, None], (draws, 1)))).any():
        raise method.fault("lets an unfished stock grow without limit, so the curve must level off at high SSB.")
    return Recruits(curve, multipliers)


def _fitted(part: Recruitment, scope: Scope) -> dict[str, np.ndarray]:
    """What `fit` gives, with a row for each draw of the history."""
    method = Method(part, "fit")
    results = method.each(scope)
    if not all(isinstance(one, Mapping) and one.keys() == results[0][0].keys() for one, _ in results):
        raise method.fault('must give a dict such as {"r0": ...}, with the same names in every simulation.')
    if any(context.random._used for _, context in results):
        raise method.fault("must draw no random numbers, since the curve belongs to the history: use multipliers.")
    fitted = {}
    for name in results[0][0]:
        values = [method.numbers(one[name]) for one, _ in results]
        if len({one.shape for one in values}) > 1 or not np.isfinite(values).all():
            raise method.fault(f'must give "{name}" as finite numbers, in the same shape in every simulation.')
        fitted[name] = np.array(values)
    return fitted


def _compilable(method: Method, part: Recruitment, fitted: dict[str, Any]) -> tuple[_Equation, dict[str, float]]:
    """The first way in which the curve can be traced, and the keys that are then traced with it."""
    numbers = {key: value for key, value in vars(part).items() if isinstance(value, float)}
    errors = []
    for keys, through_numpy in product((numbers, {}), (False, True)):
        equation, arguments = _Equation(part, through_numpy), jax.tree.map(np.asarray, (1.0, keys, fitted))
        try:
            (program, result), (again, _) = _program(equation, arguments), _program(equation, arguments)
        except Exception as error:
            errors.append(error)
            continue
        if getattr(result, "shape", None) != ():
            found = f"an array shaped {result.shape}" if hasattr(result, "shape") else "no single number"
            raise method.fault(f"gave {found}, and must give one number for one SSB.")
        if program != again or method.makes_a_generator():
            raise method.fault("draws random numbers of its own: put them in multipliers, from context.random.")
        return replace(equation, program=program), keys
    try:
        part.recruits(np.float64(1.0), **fitted)
    except Exception as error:
        raise method.fault(f"failed with {explained(error)}") from error
    cause = next((error for error in reversed(errors) if isinstance(error, _NOT_KNOWN_YET)), errors[-1])
    raise method.fault(
        f"cannot be compiled{place_of(cause)}: write it with arithmetic and the functions of either numpy or "
        "jax.numpy, such as where, minimum and exp in place of if, min and math.exp."
    ) from cause


def _program(equation: _Equation, arguments: tuple[Any, ...]) -> tuple[str, Any]:
    """A digest of the traced equation with all its constants, and the shape of its result."""
    lowered = jax.jit(lambda *values: equation(*values), keep_unused=True).lower(*arguments)
    return sha256(lowered.as_text().encode()).hexdigest(), lowered.out_info
