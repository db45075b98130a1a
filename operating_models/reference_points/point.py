"""What the built-in reference points share, and the inputs from which the points of one model are worked out."""

from abc import abstractmethod
from collections.abc import Callable, Hashable, Mapping
from functools import cached_property, partial
from typing import Any, ClassVar, NamedTuple, TypeVar, cast

import numpy as np
from pydantic import Field

from mse.engine.context import Scope
from mse.engine.own_parts import Allowed, Method
from mse.errors import InputError, suggestion
from mse.history import take
from mse.inputs.own_code import is_own
from mse.language import Message
from mse.metrics.sampling import totals_by_draw
from mse.parts import NonNegative
from operating_models.contracts import Equilibrium, StockModel
from operating_models.dynamics.age_structured.model import AgeModel
from operating_models.reference_points.contract import PointContext, Quantity, ReferencePoint
from operating_models.reference_points.long_run import SIMULATIONS, Grid, LongRun, futures
from operating_models.reference_points.searches import f_at_peak

Result = TypeVar("Result")


class Undefined(Exception):
    """A model cannot have this reference point in any simulation."""

    def __init__(self, reason: Message) -> None:
        super().__init__(reason)
        self.reason = reason


class BuiltInPoint(ReferencePoint):
    """The engine takes its `values`, which serve all draws at once."""

    why_undefined: ClassVar[Message] = Message("reference_points.no_value")
    """The reason given for the simulations in which `values` is NaN."""

    def level(self, context: PointContext) -> float | None:
        inputs = context._inputs
        try:
            values = context._scope.once(repr(self), lambda: self.values(inputs))
        except Undefined:
            return None
        return None if np.isnan(value := np.broadcast_to(values, len(inputs.draws))[context._row]) else float(value)

    def refers_to(self) -> dict[str, Quantity]:
        """The other points that this one is built on, and what each must be a level of."""
        return {}

    def check(self, model: StockModel) -> None:
        """Raise `InputError`, starting with the key at fault, if a key does not suit the model. Must be cheap."""

    @abstractmethod
    def values(self, inputs: "ReferencePointInputs") -> np.ndarray | float:
        """The value in each of `inputs.draws`, before `times`; NaN where it is undefined. May raise `Undefined`."""


class AtFishingMortality(BuiltInPoint):
    """A reference point that depends on a constant F."""

    f: NonNegative | str = Field(
        default="Fref", description="The constant F: a number, or the name of a reference point."
    )

    def refers_to(self) -> dict[str, Quantity]:
        return {self.f: "f"} if isinstance(self.f, str) else {}

    def fishing_mortality(self, inputs: "ReferencePointInputs") -> np.ndarray:
        """The F in each draw."""
        f = inputs.point(self.f) if isinstance(self.f, str) else np.full(len(inputs.draws), self.f)
        if (f > inputs.model.max_f).all():
            raise Undefined(Message("reference_points.above_cap", {"max_f": inputs.model.max_f}))
        return np.where(f > inputs.model.max_f, np.nan, f)


class Sample(NamedTuple):
    """How many times each projection and each draw counts in a value that is shared by a whole model."""

    projections: np.ndarray
    draws: np.ndarray


class ReferencePointInputs:
    """Each costly step is taken once, and only if a point asks for it.

    A point belongs to a draw of the history, so simulations that share a draw share its points. A value for the whole
    model is read from the first so many `projections`, and from their draws.
    """

    def __init__(
        self,
        points: Mapping[str, ReferencePoint],
        model: StockModel,
        seed: int,
        draws: range,
        projections: int = SIMULATIONS,
    ) -> None:
        self.points, self.model, self.seed, self.draws, self.projections = points, model, seed, draws, projections
        self.undefined: dict[str, Message] = {}
        self.long_runs: dict[Grid, LongRun] = {}
        self.sampled: set[str] = set()
        """The points with an error that all simulations share, and that their spread therefore does not show."""
        self._sample = Sample(np.ones(projections, int), np.ones(min(projections, len(draws)), int))
        self._of_draws: dict[Hashable, Any] = {}
        self._values: dict[str, np.ndarray] = {}
        self._begun: list[str] = []
        self._last_asked: tuple[np.ndarray, Equilibrium] | None = None

    def resampled(self, sample: Sample) -> "ReferencePointInputs":
        """The same inputs, from which the `sampled` points are worked out again with a part of the projections."""
        again = ReferencePointInputs(self.points, self.model, self.seed, self.draws, self.projections)
        again.long_runs, again._sample = self.long_runs, sample
        again._values = {name: values for name, values in self._values.items() if name not in self.sampled}
        again._of_draws = self._of_draws if len(self.draws) > 1 else {}
        return again

    def sample(self) -> Sample:
        """Asking for it marks the points that are being worked out as `sampled`."""
        self.sampled.update(self._begun)
        return self._sample

    def once(self, key: Hashable, work: Callable[[], Result]) -> Result:
        """Keep what depends on no `sampled` point. With several draws it is the same in every sample, and is shared."""
        if key not in self._of_draws:
            self._of_draws[key] = work()
        return self._of_draws[key]

    def mean_by_draw(self, values: np.ndarray) -> np.ndarray:
        """From values by projection. Where draws are several, their noise shows in the spread between them."""
        if len(self.draws) == 1:
            weights = np.resize(self.sample().projections, len(values))
            return np.average(values, axis=0, weights=weights)[None]
        counts = np.bincount(np.arange(len(values)) % len(self.draws))
        return totals_by_draw(values[None], len(self.draws))[0] / counts.reshape(-1, *[1] * (values.ndim - 1))

    def series(self, name: str) -> np.ndarray:
        """A historical series, such as `ssb`, shaped (draw, year)."""
        return take(self.model.history, name, self.draws, "year")

    def point(self, name: str) -> np.ndarray:
        """A reference point in each draw, with its factor."""
        if name not in self._values:
            if name not in self.points:
                raise InputError(f'there is no reference point "{name}". {suggestion(name, self.points)}')
            if name in self._begun:
                raise InputError(f"it is built on itself ({' needs '.join([*self._begun, name])}).")
            self._begun.append(name)
            point = cast(BuiltInPoint, self.points[name])
            self._values[name] = self._own(name, point) if is_own(point) else self._built_in(name, point)
            self._begun.pop()
        if name in self.sampled:
            self.sampled.update(self._begun)
        return self._values[name]

    def _own(self, name: str, point: ReferencePoint) -> np.ndarray:
        """A NaN is a fault, unless it comes from another point that is undefined."""
        method = Method(point, "level")
        scope = Scope(self.model.history, futures(self.seed, self.draws), f"reference point/{name}")
        results = method.each(scope, partial(PointContext, inputs=self))
        lacking = [cast(PointContext, context)._lacks for _, context in results]
        undefined = [
            value is None or (other is not None and np.isnan(method.numbers(value)).all())
            for (value, _), other in zip(results, lacking, strict=True)
        ]
        given = [0.0 if missing else value for (value, _), missing in zip(results, undefined, strict=True)]
        values = method.array(given, scope, (), Allowed("a reference point that is not None"))
        if any(undefined):
            other = lacking[undefined.index(True)]
            built_on = Message("reference_points.built_on", {"point": other})
            self.undefined[name] = built_on if other else BuiltInPoint.why_undefined
        return np.where(undefined, np.nan, point.times * values)

    def _built_in(self, name: str, point: BuiltInPoint) -> np.ndarray:
        try:
            values, reason = point.times * point.values(self), point.why_undefined
        except Undefined as undefined:
            values, reason = np.nan, undefined.reason
        if np.isnan(values).any():
            lacking = [other for other in point.refers_to() if other in self.undefined]
            self.undefined[name] = Message("reference_points.built_on", {"point": lacking[0]}) if lacking else reason
        return np.broadcast_to(values, len(self.draws))

    def long_run(self, grid: Grid = Grid.USUAL) -> LongRun:
        if grid not in self.long_runs:
            self.long_runs[grid] = LongRun(self.model, grid.f(self.model.max_f), self.seed, len(self.draws))
        return self.long_runs[grid]

    @property
    def m_responds(self) -> bool:
        """Whether an equilibrium needs projections, to find the M that goes with each F."""
        return isinstance(self.model, AgeModel) and self.model.m_responds

    def equilibrium(self, f: np.ndarray) -> Equilibrium:
        """At each `f`, shaped (draw, F)."""
        if not isinstance(self.model, AgeModel) or not self.m_responds:
            return self.model.equilibrium(self.draws, f)
        usual = self.long_run()
        m = usual.at(f, self._natural_mortality(Grid.USUAL))
        if (f > usual.f[-1]).any() and (beyond := (f > usual.f[-1]) & self._outlasts_usual_grid[:, None]).any():
            high = self.long_run(Grid.HIGH)
            m = np.where(beyond[..., None], high.at(f, self._natural_mortality(Grid.HIGH)), m)
        return self.model.equilibrium(self.draws, f, m)

    def _natural_mortality(self, grid: Grid) -> np.ndarray:
        """Shaped (draw, F, age)."""
        self._note_equilibrium()
        count = max(self.projections, len(self.draws))
        return self.once(grid, lambda: self.mean_by_draw(self.long_run(grid).natural_mortality(count)))

    def _note_equilibrium(self) -> None:
        """With one draw and an M that responds, an equilibrium is `sampled` even if it was worked out earlier."""
        if self.m_responds and len(self.draws) == 1:
            self.sample()

    def equilibrium_of(self, row: int, f: np.ndarray) -> Equilibrium:
        """In one of the draws, at each `f`."""
        if not self.m_responds:
            return Equilibrium(*(values[0] for values in self.model.equilibrium(self.draws[row : row + 1], f[None])))
        self._note_equilibrium()
        if self._last_asked is None or not np.array_equal(self._last_asked[0], f):
            self._last_asked = f, self.equilibrium(np.tile(f, (len(self.draws), 1)))
        return Equilibrium(*(values[row] for values in self._last_asked[1]))

    @cached_property
    def _outlasts_usual_grid(self) -> np.ndarray:
        """By draw. One that has collapsed by the top of the usual grid keeps the M that it has there."""
        return self.equilibrium_at(np.full(len(self.draws), self.long_run().f[-1])).ssb > 0

    def equilibrium_at(self, f: np.ndarray) -> Equilibrium:
        """At one F for each draw; NaN where that is NaN."""
        found = self.equilibrium(np.nan_to_num(f)[:, None])
        return Equilibrium(*(np.where(np.isnan(f), np.nan, values[:, 0]) for values in found))

    @property
    def f_msy(self) -> np.ndarray:
        self._note_equilibrium()
        draws, max_f = len(self.draws), self.model.max_f
        return self.once("f_msy", lambda: f_at_peak(lambda f: self.equilibrium(f).catch, draws, max_f))
