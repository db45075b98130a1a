"""What a metric sees of one operating model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from mse.metrics.expressions import evaluate

SERIES = ("ssb", "biomass", "catch", "tac", "f", "recruitment", "harvest_rate")
"""What `when` and `of` may name, beside `index_<name>` and the reference points."""


@dataclass(frozen=True)
class Outcome:
    """`outcome["ssb"]` is shaped (simulation, year) over the metric's years, and `outcome["LRP"]` (simulation, 1).

    Built-in metrics are given many procedures at once, on a further axis in front.
    """

    series: Callable[[str], np.ndarray]
    points: Mapping[str, np.ndarray]
    last_ssb: np.ndarray
    """Of the last historical year, by simulation."""
    unfished_ssb: np.ndarray
    """Shaped (simulation, year): the same futures with no catch."""
    stored: Mapping[str, np.ndarray] = field(default_factory=dict)
    """By simulation, the values of users' own metrics."""
    window: slice = field(default_factory=lambda: slice(None))

    def __getitem__(self, name: str) -> np.ndarray:
        if name in self.points:
            return self.points[name][:, None]
        if name == "harvest_rate":
            return self["catch"] / self["biomass"]
        return self.series(name)[..., self.window]

    def during(self, years: tuple[int, int] | None) -> Self:
        return replace(self, window=slice(years[0] - 1, years[1]) if years else slice(None))

    def evaluate(self, expression: str) -> np.ndarray:
        """An expression's value in every simulation and year."""
        value = evaluate(expression, self.__getitem__)
        return value if value.ndim > 2 else np.broadcast_to(value, self["ssb"].shape)
