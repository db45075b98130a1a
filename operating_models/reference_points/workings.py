"""What the reference points of one model are worked out from. Each costly step is taken once, and only if asked for."""

from collections.abc import Mapping

import numpy as np

from mse.history import take
from mse.language import Message
from operating_models.model import StockModel
from operating_models.reference_points.point import ReferencePoint, Undefined


class Workings:
    """A point belongs to a draw of the history, so simulations that share a draw share its points."""

    def __init__(self, points: Mapping[str, ReferencePoint], model: StockModel, seed: int, draws: range) -> None:
        self.points, self.model, self.seed, self.draws = points, model, seed, draws
        self.undefined: dict[str, Message] = {}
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
