"""What the reference points of one model are worked out from. Each costly step is taken once, and only if asked for."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from mse.history import take
from mse.language import Message
from operating_models.contracts import Equilibrium, StockModel
from operating_models.dynamics.age_structured.model import AgeModel
from operating_models.reference_points.long_run import Grid, LongRun, long_run
from operating_models.reference_points.point import ReferencePoint, Undefined
from operating_models.reference_points.searches import f_at_peak


class ReferencePointInputs:
    """A point belongs to a draw of the history, so simulations that share a draw share its points."""

    def __init__(self, points: Mapping[str, ReferencePoint], model: StockModel, seed: int, draws: range) -> None:
        self.points, self.model, self.seed, self.draws = points, model, seed, draws
        self.undefined: dict[str, Message] = {}
        self.long_runs: dict[Grid, LongRun] = {}
        self._values: dict[str, np.ndarray] = {}

    def series(self, name: str) -> np.ndarray:
        """A historical series, such as `ssb`, shaped (draw, year)."""
        return take(self.model.history, name, self.draws, "year")

    def point(self, name: str) -> np.ndarray:
        """A reference point in each draw, with its factor."""
        if name not in self._values:
            self._values[name] = self._work_out(name, self.points[name])
        return self._values[name]

    def _work_out(self, name: str, point: ReferencePoint) -> np.ndarray:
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
            self.long_runs[grid] = long_run(self.model, grid.f(self.model.max_f), self.seed, len(self.draws))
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
        m = usual.at(f, usual.natural_mortality)
        if (f > usual.f[-1]).any() and (beyond := (f > usual.f[-1]) & self._outlasts_usual_grid[:, None]).any():
            high = self.long_run(Grid.HIGH)
            m = np.where(beyond[..., None], high.at(f, high.natural_mortality), m)
        return self.model.equilibrium(self.draws, f, m)

    @cached_property
    def _outlasts_usual_grid(self) -> np.ndarray:
        """By draw. One that has collapsed by the top of the usual grid keeps the M that it has there."""
        return self.equilibrium_at(np.full(len(self.draws), self.long_run().f[-1])).ssb > 0

    def equilibrium_at(self, f: np.ndarray) -> Equilibrium:
        """At one F for each draw; NaN where that is NaN."""
        found = self.equilibrium(np.nan_to_num(f)[:, None])
        return Equilibrium(*(np.where(np.isnan(f), np.nan, values[:, 0]) for values in found))

    @cached_property
    def f_msy(self) -> np.ndarray:
        return f_at_peak(lambda f: self.equilibrium(f).catch, len(self.draws), self.model.max_f)
