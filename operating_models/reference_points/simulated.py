"""Reference points read from years 26 to 50 of projections at constant F, with all their chance in them."""

from typing import Literal

import numpy as np
from pydantic import Field

from mse.language import Message
from operating_models.reference_points.contract import Quantity
from operating_models.reference_points.long_run import FEW, GRID_SIZE, SETTLED, SIMULATIONS, YEARS, Grid, LongRun
from operating_models.reference_points.point import (
    AtFishingMortality,
    BuiltInPoint,
    ReferencePointInputs,
    Undefined,
)


class FPa(BuiltInPoint):
    """The highest constant F that keeps SSB above a limit, with a given probability, over years 26 to 50.

    One value for the whole model, interpolated on F = 0, 0.05, …, 1. An answer below 0.1 is found again on a finer
    grid, and one above 1 on a grid that reaches `max_f`.
    """

    level_of = "f"
    kind: Literal["f_pa"] = "f_pa"
    limit: str = Field(default="LRP", description="The name of the reference point that SSB must stay above.")
    probability: float = Field(default=0.95, gt=0, lt=1, description="How sure that must be.")

    def refers_to(self) -> dict[str, Quantity]:
        return {self.limit: "ssb"}

    def probabilities(self, inputs: ReferencePointInputs, run: LongRun) -> np.ndarray:
        """P(SSB > limit) at each F of a grid; NaN if the limit is undefined in any simulation.

        The first 200 projections show where it crosses the wanted one, and the rest are made only around there.
        """
        weights, limit = inputs.sample().projections, np.resize(inputs.point(self.limit), inputs.projections)
        if np.isnan(limit).any():
            return np.full(GRID_SIZE, np.nan)

        def chances_at(places: list[int], count: int) -> np.ndarray:
            def count_years() -> np.ndarray:
                return (run.ssb(places, count) > limit[:count, None, None]).sum(axis=2)

            same_limit = self.limit not in inputs.sampled
            years_above = inputs.once((run, self.limit, count, *places), count_years) if same_limit else count_years()
            return weights[:count] @ years_above / (weights[:count].sum() * len(range(YEARS)[SETTLED]))

        chances = chances_at([*range(GRID_SIZE)], min(SIMULATIONS, inputs.projections))
        rough = set(range(GRID_SIZE) if inputs.projections > SIMULATIONS else ())
        while True:
            crossing = int(np.append(chances < self.probability, True).argmax())
            if not (places := sorted(rough & {crossing - 1, crossing})):
                return chances
            if min(map(run.made, places)) < inputs.projections:
                run.project(rough & {*range(crossing - FEW // 2, crossing + FEW // 2)}, inputs.projections)
            chances[places] = chances_at(places, inputs.projections)
            rough -= {*places}

    def values(self, inputs: ReferencePointInputs) -> float:
        f = self._read(inputs, inputs.long_run())
        if np.isfinite(f) or (np.isinf(f) and inputs.model.max_f > 1):
            f = self._read(inputs, inputs.long_run(Grid(Grid.holding(f).item())))
        if np.isinf(f):
            raise Undefined(Message("reference_points.safe_at_cap", {"max_f": inputs.model.max_f}))
        return f

    def _read(self, inputs: ReferencePointInputs, run: LongRun) -> float:
        """Where the probability first falls below the one wanted; infinite if it never does."""
        chances = self.probabilities(inputs, run)
        if np.isnan(chances[0]):
            return np.nan
        if chances[0] < self.probability:
            values = {"point": self.limit, "found": float(chances[0]), "wanted": self.probability}
            raise Undefined(Message("reference_points.unsafe_unfished", values))
        if not (unsafe := chances < self.probability).any():
            return np.inf
        pair = [unsafe.argmax(), unsafe.argmax() - 1]
        return float(np.interp(self.probability, chances[pair], run.f[pair]))


class LongTermSsb(AtFishingMortality):
    """The mean SSB over years 26 to 50 at a constant F, interpolated on the grid of `f_pa`.

    A draw's value is the mean of the projections that start from it.
    """

    level_of = "ssb"
    kind: Literal["long_term_ssb"] = "long_term_ssb"
    projections_per_draw: int = Field(
        default=8, ge=1, le=1000, description="The fewest projections that are averaged for each draw of the history."
    )

    def values(self, inputs: ReferencePointInputs) -> np.ndarray:
        f = self.fishing_mortality(inputs)
        count = max(inputs.projections, self.projections_per_draw * len(f))
        ssb = np.full(f.shape, np.nan)
        for grid in Grid:
            if (on_it := (Grid.holding(f) == grid) & ~np.isnan(f)).any():
                run = inputs.long_run(grid)
                below = run.around(f[on_it])[0]
                places, by_f = np.union1d(below, below + 1), np.zeros((len(f), GRID_SIZE))
                by_f[:, places] = inputs.mean_by_draw(run.mean_ssb(places.tolist(), count))
                ssb[on_it] = run.at(f[:, None], by_f)[on_it, 0]
        return ssb
