"""Fits whatever is not given of a stock-recruit curve, by least squares on the log scale."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, TypeAlias

import numpy as np

from mse.equations.stock_recruit import CURVES, StockRecruit, beverton_holt_from_steepness, ricker_from_steepness
from mse.errors import InputError, suggestion
from mse.tables import Source, read_table
from mse.tables.table import Bounds
from operating_models.dynamics.age_structured.estimation import lag_correlation, least, root_mean_square

CurveName: TypeAlias = Literal["hockey_stick", "beverton_holt", "ricker"]
_IN_EQSIM = {"segreg": "hockey_stick", "bevholt": "beverton_holt", "ricker": "ricker"}
_FROM_STEEPNESS = {"beverton_holt": beverton_holt_from_steepness, "ricker": ricker_from_steepness}
_STEEPNESS_LIMITS = {"beverton_holt": (0.201, 0.999), "ricker": (0.201, 20.0)}


@dataclass(frozen=True)
class CurveFit:
    """`ssb` and `recruits` are shaped (simulation, pair)."""

    name: str
    ssb: np.ndarray
    recruits: np.ndarray
    unfished_ssb_per_recruit: np.ndarray
    is_mean: bool
    """The curve gives mean recruitment, which lies above the median by a factor of exp(sd² / 2)."""

    def best(self, r0: float | None, shape: float | None) -> StockRecruit:
        """`shape` is the steepness, or a hockey stick's breakpoint."""
        if r0 is not None and shape is not None:
            return self._curve(np.array([r0]), np.array([shape]))
        if r0 is not None:
            return self._search(lambda shape: self._curve(np.array([r0]), shape), *self._shape_limits())
        if shape is not None:
            limits = self.recruits.min(axis=1) / 100, self.recruits.max(axis=1) * 100
            return self._search(lambda r0: self._curve(r0, np.array([shape])), *limits)
        return self._free()

    def residuals(self, curve: StockRecruit) -> np.ndarray:
        expected = CURVES[self.name].recruits(self.ssb, curve.scale[:, None], curve.bend[:, None])
        return np.log(self.recruits / np.maximum(expected, 1e-200))

    def _curve(self, r0: np.ndarray, shape: np.ndarray) -> StockRecruit:
        if self.name == "hockey_stick":
            return StockRecruit.named(self.name, r0, shape)
        return StockRecruit.named(self.name, *_FROM_STEEPNESS[self.name](r0, shape, r0 * self.unfished_ssb_per_recruit))

    def _shape_limits(self) -> tuple[np.ndarray, np.ndarray]:
        if self.name == "hockey_stick":
            return self.ssb.min(axis=1), self.ssb.max(axis=1)
        low, high = _STEEPNESS_LIMITS[self.name]
        return np.full(len(self.ssb), low), np.full(len(self.ssb), high)

    def _misfit(self, curve: StockRecruit) -> tuple[np.ndarray, np.ndarray]:
        """How far the curve lies below where it should, on the log scale, and the variance about it."""
        residuals = self.residuals(curve)
        variance = residuals.var(axis=1)
        return residuals.mean(axis=1) + self.is_mean * variance / 2, variance

    def _search(self, curve: Callable[[np.ndarray], StockRecruit], low: np.ndarray, high: np.ndarray) -> StockRecruit:
        def loss(value: np.ndarray) -> np.ndarray:
            gap, variance = self._misfit(curve(value))
            return gap**2 + variance

        return curve(least(loss, low, high))

    def _free(self) -> StockRecruit:
        """The scale has a closed form, so only the bend is searched for. It is kept near the range of the data."""
        smallest, largest = self.ssb.min(axis=1), self.ssb.max(axis=1)
        limits = {
            "hockey_stick": (smallest, largest),
            "beverton_holt": (0.1 / largest, 100 / smallest),
            "ricker": (0.1 / largest, 20 / largest),
        }

        def misfit(bend: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return self._misfit(StockRecruit.named(self.name, np.ones(1), bend))

        bend = least(lambda bend: misfit(bend)[1], *limits[self.name])
        return StockRecruit.named(self.name, np.exp(misfit(bend)[0]), bend)


def bootstrap(
    names: Sequence[str], ssb: np.ndarray, recruits: np.ndarray
) -> tuple[StockRecruit, np.ndarray, np.ndarray]:
    """Each row's best curve on a resample of its pairs, its sd there, and its autocorrelation on all the pairs."""
    chosen, found = np.random.default_rng(1).integers(ssb.shape[1], size=ssb.shape), []
    for name in names:
        fit = CurveFit(
            name, np.take_along_axis(ssb, chosen, 1), np.take_along_axis(recruits, chosen, 1), np.ones(1), False
        )
        residuals = replace(fit, ssb=ssb, recruits=recruits).residuals(curve := fit.best(None, None))
        correlation = lag_correlation(residuals - residuals.mean(axis=1, keepdims=True), 1)
        found.append(
            np.broadcast_arrays(
                curve.position, curve.scale, curve.bend, root_mean_square(fit.residuals(curve)), correlation
            )
        )
    table = np.array(found)
    position, scale, bend, sd, correlation = table[table[:, 3].argmin(axis=0), :, np.arange(len(ssb))].T
    return StockRecruit(position.astype(int), scale, bend), sd, correlation


def read_curves(path: Path) -> tuple[StockRecruit, np.ndarray, np.ndarray]:
    """The same from EqSim's table of draws, whose segmented curve is a · min(SSB, b)."""
    table = read_table(Source(path))
    for row, name in enumerate(models := [one.lower() for one in table.texts("model")]):
        if name not in _IN_EQSIM:
            raise InputError(f'table: {table.place(row)}: "{name}" is not a known curve. {suggestion(name, _IN_EQSIM)}')
    a, b = (table.numbers(name, Bounds(positive=True)) for name in "ab")
    position = np.array([list(CURVES).index(_IN_EQSIM[name]) for name in models])
    curve = StockRecruit(position, np.where(np.equal(models, "segreg"), a * b, a), b)
    return curve, table.numbers("sigma", Bounds(maximum=5)), table.numbers("rho", Bounds(-0.999, 0.999))
