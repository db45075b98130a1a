"""The past of a stock that starts unfished, and the fishing that brings it to a stated depletion."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize.elementwise import find_root

from mse.equations.at_age import catch_at_age, numbers_per_recruit, survivors
from mse.equations.stock_recruit import CURVES, beverton_holt_from_steepness, ricker_from_steepness

HIGHEST_F, _LOWEST_F = 3.0, 1e-4
_FROM_STEEPNESS = {"beverton_holt": beverton_holt_from_steepness, "ricker": ricker_from_steepness}
_TOLERANCES = {"xatol": 1e-9, "xrtol": 0.0, "fatol": 1e-10, "frtol": 0.0}
_MOST_STEPS = 60


class Past(NamedTuple):
    numbers: np.ndarray
    """For each unfished recruit, shaped (draw, year, age)."""
    f: np.ndarray
    """The factor on selectivity, shaped (draw, year)."""
    depletion: np.ndarray
    """At the start of the last year."""


class Population(NamedTuple):
    """Each array is by draw, and then by age or year."""

    curve: str
    steepness: np.ndarray
    natural_mortality: np.ndarray
    selectivity: np.ndarray
    weight: np.ndarray
    maturity: np.ndarray
    deviations: np.ndarray
    """The factors on recruitment: of the cohorts below the plus group in the first year, and then of later years."""

    def of_draws(self, draws: np.ndarray) -> "Population":
        return Population(self.curve, *(values[draws] for values in self[1:]))

    @property
    def unfished(self) -> np.ndarray:
        return numbers_per_recruit(self.natural_mortality + 0 * self.weight)

    @property
    def unfished_ssb(self) -> np.ndarray:
        return (self.unfished * self.weight * self.maturity).sum(axis=1)

    def recruitment(self, r0: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        """The curve's two parameters."""
        return _FROM_STEEPNESS[self.curve](r0, self.steepness[:, 0], r0 * self.unfished_ssb)

    def past(self, f: np.ndarray | None = None, catch: np.ndarray | None = None) -> Past:
        """Under a series of F, or of catches for each unfished recruit."""
        cohorts, mature = self.weight.shape[1] - 1, self.weight * self.maturity
        years, curve = self.deviations.shape[1] - cohorts + 1, self.recruitment(1.0)
        numbers, found = np.empty((years, *self.weight.shape)), np.empty((years, len(self.weight)))
        numbers[0] = self.unfished
        numbers[0, :, :-1] *= self.deviations[:, :cohorts][:, ::-1]
        for year in range(years):
            found[year] = f[:, year] if f is not None else self._f_taking(np.asarray(catch)[:, year], numbers[year])
            if year + 1 < years:
                z = self.natural_mortality + found[year, :, None] * self.selectivity
                numbers[year + 1, :, 1:] = older = survivors(numbers[year], z)
                ssb = np.einsum("da,da->d", older, mature[:, 1:])
                numbers[year + 1, :, 0] = CURVES[self.curve].recruits(ssb, *curve) * self.deviations[:, cohorts + year]
        return Past(numbers.swapaxes(0, 1), found.T, (numbers[-1] * mature).sum(axis=1) / self.unfished_ssb)

    def _f_taking(self, catch: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        """The catch is concave in F, so Newton's steps from zero rise to it, or to the highest F."""
        f, selected = np.zeros(len(catch)), numbers * self.weight * self.selectivity
        for _ in range(_MOST_STEPS):
            z = self.natural_mortality + (fishing := f[:, None] * self.selectivity)
            alive = catch_at_age(1.0, 1.0, z)
            slope = np.einsum("da,da->d", selected, alive + fishing * (1 / z - alive - alive / z))
            step = (catch - f * np.einsum("da,da->d", selected, alive)) / np.maximum(slope, 1e-200)
            f, last = np.minimum(f + step, HIGHEST_F), f
            if (np.abs(f - last) <= 1e-7 * f).all():
                break
        return f

    def catchability(self, effort: np.ndarray, depletion: np.ndarray) -> np.ndarray:
        """The q at which F = q · effort reaches each draw's depletion, or comes nearest to it."""
        low, high = (np.log(f / effort.max(axis=1)) for f in (_LOWEST_F, HIGHEST_F))
        return self._solved(lambda some, draws, q: some.past(f=q[:, None] * effort[draws]), depletion, low, high)

    def recruits_for(self, catch: np.ndarray, depletion: np.ndarray) -> np.ndarray:
        """The R0 at which the catches do."""
        needed = np.log(catch.max() / (self.unfished * self.weight * self.selectivity).sum(axis=1))
        return self._solved(lambda some, _, r0: some.past(catch=catch / r0[:, None]), depletion, needed + 9, needed - 1)

    def _solved(
        self,
        past: Callable[["Population", np.ndarray, np.ndarray], Past],
        depletion: np.ndarray,
        lightest: np.ndarray,
        heaviest: np.ndarray,
    ) -> np.ndarray:
        """Between two logs, at which fishing is lightest and heaviest."""

        def gap(log_value: np.ndarray, draws: np.ndarray) -> np.ndarray:
            return past(self.of_draws(draws), draws, np.exp(log_value)).depletion - depletion[draws]

        draws = np.arange(len(depletion))
        ends = np.minimum(lightest, heaviest), np.maximum(lightest, heaviest)
        found = find_root(gap, ends, args=(draws,), tolerances=_TOLERANCES)
        return np.exp(np.where(found.status == -1, np.where(found.f_bracket[0] < 0, lightest, heaviest), found.x))
