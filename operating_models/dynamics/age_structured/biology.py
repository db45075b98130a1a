"""The unchanging rates and sizes of an equilibrium, and what each recruit gives under them."""

from typing import NamedTuple

import numpy as np

from mse.equations.at_age import catch_at_age, numbers_at, numbers_per_recruit, spawning_biomass


class Biology(NamedTuple):
    """Each array is shaped (simulation, age)."""

    natural_mortality: np.ndarray
    selectivity: np.ndarray
    stock_weight: np.ndarray
    catch_weight: np.ndarray
    maturity: np.ndarray
    spawning_time: float
    cohort_gain: np.ndarray | None = None
    """What process error does to a cohort on average, by years since its recruitment. It runs past the last age."""

    def per_recruit(self, f: np.ndarray, natural_mortality: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """SSB and catch per recruit, shaped (simulation, F) like `f`. Another M is shaped (simulation, F, age)."""
        fishing = np.asarray(f)[..., None] * self.selectivity[:, None]
        z = fishing + (self.natural_mortality[:, None] if natural_mortality is None else natural_mortality)
        numbers = numbers_per_recruit(z)
        if self.cohort_gain is not None:
            numbers = numbers * _gain_at_age(self.cohort_gain[:, None], z)
        ssb = spawning_biomass(numbers, z, self.spawning_time, self.stock_weight[:, None], self.maturity[:, None])
        return ssb, (catch_at_age(numbers, fishing, z) * self.catch_weight[:, None]).sum(axis=-1)

    def years_to_spawning(self) -> np.ndarray:
        """The mean years from recruitment, over the unfished SSB per recruit. The plus group's cohorts grow older."""
        m = self.natural_mortality
        spawned = numbers_at(self.spawning_time, numbers_per_recruit(m), m) * self.stock_weight * self.maturity
        years = np.arange(m.shape[1]) + np.zeros_like(m)
        years[:, -1] += 1 / np.expm1(m[:, -1])
        return (years * spawned).sum(axis=1) / spawned.sum(axis=1)


def _gain_at_age(gain: np.ndarray, z: np.ndarray) -> np.ndarray:
    """The plus group's is the mean over its cohorts, by their numbers. Those past the end keep the last gain."""
    last, survival = z.shape[-1] - 1, np.exp(-z[..., -1])
    plus = gain[..., -1]
    for age in range(gain.shape[-1] - 2, last - 1, -1):
        plus = (1 - survival) * gain[..., age] + survival * plus
    return np.concatenate([np.broadcast_to(gain[..., :last], (*plus.shape, last)), plus[..., None]], axis=-1)
