"""What a metric sees of one operating model."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from mse.history import BY_FLEET, FLEET_TOTALS
from mse.metrics.expressions import evaluate

SERIES = ("ssb", "biomass", "catch", "tac", "f", "recruitment", "harvest_rate")
"""What `when` and `of` may name, beside `index_<name>` and the reference points."""
_OF_A_FLEET = (*BY_FLEET, "catch")


def fleet_series(fleets: Sequence[str]) -> dict[str, tuple[str, str]]:
    """The further names where there are fleets, each with its quantity and its fleet, or none for all together."""
    totals = {name: (name, "") for name in FLEET_TOTALS if fleets}
    return totals | {f"{quantity}_{fleet}": (quantity, fleet) for fleet in fleets for quantity in _OF_A_FLEET}


def could_be_of_fleets(name: str) -> bool:
    return name in FLEET_TOTALS or name.startswith(tuple(f"{quantity}_" for quantity in _OF_A_FLEET))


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
    draws: int = 1
    """How many draws of the history the simulations take in turn."""
    replicates: Mapping[str, np.ndarray] = field(default_factory=dict)
    """Each reference point that has an error of its own, from each half-sample, shaped (replicate, draw)."""
    points_draw_share: float = 0.0
    """The share of the variance of those replicates that only more draws could remove."""
    stored_shifts: Mapping[str, np.ndarray] = field(default_factory=dict)
    """How each replicate moves the means of users' own metrics, shaped (procedure, replicate)."""

    def __getitem__(self, name: str) -> np.ndarray:
        if name in self.points:
            return self.points[name][..., None]
        if name == "harvest_rate":
            return self["catch"] / self["biomass"]
        return self.series(name)[..., self.window]

    def during(self, years: tuple[int, int] | None) -> Self:
        return replace(self, window=slice(years[0] - 1, years[1]) if years else slice(None))

    def replicate(self, numbers: int | np.ndarray) -> Self:
        """The same projections, judged against a replicate of the reference points.

        With a column of several numbers, `evaluate` gives all the procedures for each replicate in turn.
        """
        draw = np.arange(len(self.last_ssb)) % self.draws
        again = {name: values[numbers][..., draw] for name, values in self.replicates.items()}
        return replace(self, points={**self.points, **again})

    def evaluate(self, expression: str) -> np.ndarray:
        """An expression's value in every simulation and year."""
        value = evaluate(expression, self.__getitem__)
        if value.ndim > 3:
            shape = value.shape[1:] if value.shape[-1] > 1 else self["ssb"].shape
            return np.broadcast_to(value, (len(value), *shape)).reshape(-1, *shape[1:])
        return value if value.ndim > 2 else np.broadcast_to(value, self["ssb"].shape)


OutcomeOf = Callable[[str, Sequence[str]], Outcome]
"""Gives the projections of some procedures on one operating model."""
