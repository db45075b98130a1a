"""Start values on the scale of the data: a stock in equilibrium that yields the mean catch."""

from dataclasses import dataclass

import numpy as np

from mse.equations.at_age import catch_at_age, logistic_selectivity, numbers_at, numbers_per_recruit, spawning_biomass
from operating_models.formats.assessment_data import AssessmentData, Index, Series

SLOPE = 0.6
"""The k of a logistic curve."""


@dataclass(frozen=True)
class RoughStock:
    data: AssessmentData
    f: float
    selectivity: np.ndarray
    z: np.ndarray
    numbers: np.ndarray

    @property
    def ssb(self) -> float:
        data = self.data
        return spawning_biomass(self.numbers, self.z, data.spawning_time, data.spawning_weight, data.maturity).mean()

    def shape(self, series: Series) -> np.ndarray:
        """The selectivity, at most 1, that would give a series its mean composition; or else the fishery's."""
        if not series.has_composition:
            return self.selectivity
        ratio = _mean_composition(series) / self._available(series)
        return np.maximum(ratio / ratio.max(), 1e-3)

    def a50(self, series: Series) -> float:
        """Where that selectivity first reaches a half, counting the first age as 1."""
        return float(np.argmax(self.shape(series) >= 0.5) + 0.6)

    def multipliers(self, series: Series, selectivity: np.ndarray) -> np.ndarray:
        """For each year, the F or q that would give the observed total; NaN without one."""
        weight = series.weight if series.units == "biomass" else 1.0
        return series.total / (self._available(series) * selectivity * series.covered * weight).sum(axis=1)

    def _available(self, series: Series) -> np.ndarray:
        if isinstance(series, Index):
            return numbers_at(series.timing, self.numbers, self.z)
        return catch_at_age(self.numbers, 1.0, self.z)


def rough_stock(data: AssessmentData, natural_mortality: np.ndarray) -> RoughStock:
    """F comes from the slope of the mean catch curve, and selectivity from its peak."""
    m, positions = natural_mortality.mean(axis=0), np.arange(1, len(data.ages) + 1)
    aged = [np.nanmean(fleet.total) * _mean_composition(fleet) for fleet in data.fleets if fleet.has_composition]
    curve = np.sum(aged, axis=0) if aged else np.diff(data.maturity.mean(axis=0), prepend=0)
    peak = int(curve[:-1].argmax())
    descending = (positions > peak) & (positions < len(positions)) & (curve > 0) & bool(aged)
    f = 0.3
    if descending.sum() >= 2:
        slope = np.polyfit(positions[descending], np.log(curve[descending]), 1)[0]
        f = float(np.clip(-slope - m[descending].mean(), 0.15, 0.8))
    selectivity = logistic_selectivity(positions, peak + 0.5, SLOPE)
    z = m + f * selectivity
    per_recruit = numbers_per_recruit(z)
    caught = catch_at_age(per_recruit, f * selectivity, z)
    recruits = sum(np.nanmean(fleet.total) / (caught * fleet.weight).sum(axis=1).mean() for fleet in data.fleets)
    return RoughStock(data, f, selectivity, z, recruits * per_recruit)


def _mean_composition(series: Series) -> np.ndarray:
    """In numbers."""
    mean = series.composition[series.sample_size > 0].mean(axis=0)
    if series.composition_units == "biomass":
        weight = series.weight.mean(axis=0)
        mean = np.divide(mean, weight, out=np.zeros_like(mean), where=weight > 0)
    return mean / mean.sum()
