"""Calls a user's part for each simulation, and refuses in a sentence whatever it gives that cannot be right."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from mse.engine.context import Context, Scope
from mse.errors import InputError
from mse.inputs.code_reach import Reach
from mse.inputs.label_order import labels_of, mislabelling
from mse.inputs.own_code import explained, is_own
from mse.language import Message
from mse.parts import Part

_GENERATORS = {
    "default_rng",
    "RandomState",
    "Generator",
    "Random",
    "PRNGKey",
    "random.key",
    "random.seed",
    "random_state",
}
_FAR_FROM_ONE = 1.5


class PartError(InputError):
    """A user's part failed, or gave what cannot be right. The message starts with its class and method."""


@dataclass(frozen=True)
class Allowed:
    """The values that a quantity may take."""

    noun: str
    zero: bool = True
    highest: float = np.inf

    def holds(self, values: np.ndarray) -> np.ndarray:
        return np.isfinite(values) & (values >= 0 if self.zero else values > 0) & (values <= self.highest)

    def __str__(self) -> str:
        if np.isfinite(self.highest):
            return f"{self.noun} must be from 0 to {self.highest:g}"
        return f"{self.noun} must be a number {'of zero or more' if self.zero else 'above zero'}"


@dataclass(frozen=True)
class Method:
    """One method of a user's part."""

    part: Part
    name: str

    def __str__(self) -> str:
        return f"{type(self.part).__name__}.{self.name}"

    @property
    def is_own(self) -> bool:
        """Whether the user wrote it, and did not inherit it from the product."""
        return is_own(next(one for one in type(self.part).__mro__ if self.name in vars(one)))

    def fault(self, cause: str) -> PartError:
        return PartError(f"{self} {cause}")

    def own_chance(self) -> PartError:
        return self.fault(
            "draws random numbers of its own, or remembers its last call, so runs could not be repeated or compared: "
            "take all random numbers from context.random."
        )

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Name this method in any exception from inside. NumPy's warnings give way to the checks of the values."""
        try:
            with np.errstate(all="ignore"):
                yield
        except PartError:
            raise
        except InputError as error:
            raise self.fault(f"failed: {error}") from error
        except Exception as error:
            raise self.fault(f"failed with {explained(error)}") from error

    def each(self, scope: Scope, context_of: Callable[[Scope, int], Context] = Context) -> list[tuple[Any, Context]]:
        """What the method gives in each simulation, with the context that it was given."""
        method, before = getattr(self.part, self.name), _state_of_numpy()
        contexts = [context_of(scope, row) for row in range(len(scope.streams.simulations))]
        with self.explaining():
            given = [method(context) for context in contexts]
            repeats = _same(given[0], method(context_of(scope, 0)))
        if not repeats or _state_of_numpy() != before or self.makes_a_generator():
            raise self.own_chance()
        return list(zip(given, contexts, strict=True))

    def makes_a_generator(self) -> bool:
        """In the method or in anything that it calls. One with a fixed seed gives every simulation the same draws."""
        reach = Reach(type(self.part), [self.name])
        imported = {getattr(one.value, "__name__", "") for one in reach.variables if callable(one.value)}
        return bool(_GENERATORS & (reach.usage.names | imported))

    def numbers(self, given: Any) -> np.ndarray:
        try:
            values = np.asarray(given)
        except (TypeError, ValueError):
            values = np.empty(0, object)
        if values.dtype.kind not in "biuf":
            found = "nothing (is `return` missing?)" if given is None else f"a {type(given).__name__}"
            raise self.fault(f"gave {found}, and must give numbers.")
        return values.astype(float, copy=False)

    def array(self, given: list[Any], scope: Scope, axes: tuple[str, ...], allowed: Allowed) -> np.ndarray:
        """Each simulation's values, shaped (simulation, *axes). The axes are among `year` and `age`."""
        labels: dict[str, Any] = {axis: scope.years if axis == "year" else scope.ages for axis in axes}
        values = np.empty((len(given), *map(len, labels.values())))
        for row, one in enumerate(map(self.numbers, given)):
            if not _fits(one.shape, values.shape[1:]):
                raise self.fault(f"gave an array shaped {one.shape}, and must give {_shapes(labels, allowed.noun)}.")
            for found, axis in zip(labels_of(given[row]), axes[len(axes) - one.ndim :], strict=False):
                if cause := mislabelling(found, labels[axis], axis):
                    raise self.fault(f"gave {cause}.")
            values[row] = one
        if not (holds := allowed.holds(values)).all():
            row, *at = first = np.argwhere(~holds)[0]
            place = "".join(f", {axis} {labels[axis][position]}" for axis, position in zip(axes, at, strict=True))
            simulation = scope.streams.simulations[row] + 1
            raise self.fault(f"gave {values[*first]:g} in simulation {simulation}{place}, and {allowed}.")
        return values


def multipliers_of(part: Part, scope: Scope, allowed: Allowed) -> np.ndarray:
    """What a part's `multipliers` gives, shaped (simulation, year)."""
    method = Method(part, "multipliers")
    return method.array([given for given, _ in method.each(scope)], scope, ("year",), allowed)


def far_from_one(part: Part, lay_out: Callable[[], np.ndarray], key: str, **values: str) -> Iterator[Message]:
    """A caveat if a user's multipliers have both their mean and their median well above 1, or both well below."""
    if Method(part, "multipliers").is_own:
        multipliers = lay_out()
        mean, median = float(multipliers.mean()), float(np.median(multipliers))
        if min(mean, median) > _FAR_FROM_ONE or max(mean, median) < 1 / _FAR_FROM_ONE:
            yield Message(key, {"part": type(part).__name__, "mean": mean, "median": median, **values}, "caveat")


def _fits(shape: tuple[int, ...], wanted: tuple[int, ...]) -> bool:
    """A single value stands for all, and so does a single column. A single row may be a slip, and does not."""
    return shape in ((), wanted, wanted[-1:]) or (len(wanted) == 2 and shape == (wanted[0], 1))


def _shapes(labels: Mapping[str, np.ndarray], noun: str) -> str:
    if not labels:
        return "one number"
    *years, (axis, last) = labels.items()
    each = f"{noun} as one number, or one for each of the {len(last)} {axis}s"
    return each + "".join(f", or by year in the shape ({len(one)}, {len(last)}) or ({len(one)}, 1)" for _, one in years)


def _state_of_numpy() -> bytes:
    state: Any = np.random.get_state(legacy=False)
    return b"".join(np.asarray(one).tobytes() for one in [*state["state"].values(), state["has_gauss"]])


def _same(one: Any, other: Any) -> bool:
    """Whatever is not numbers passes here, and is refused for what it is."""
    if isinstance(one, Mapping) and isinstance(other, Mapping):
        return one.keys() == other.keys() and all(_same(one[key], other[key]) for key in one)
    try:
        return np.array_equal(np.asarray(one, float), np.asarray(other, float), equal_nan=True)
    except (TypeError, ValueError):
        return True
