"""Deviations that are AR(1) over years and over a second axis, of ages or of parameters."""

from dataclasses import dataclass

import numpy as np

from mse.engine.streams import Streams
from operating_models.dynamics.age_structured.schedules import rows


@dataclass(frozen=True)
class Autoregression:
    """ε[y] = ρ_year · ε[y − 1] + noise, such that Cov(ε[y, i], ε[y', j]) tends to sd² ρ_year^|y−y'| ρ_across^|i−j|."""

    last: np.ndarray
    """The deviations of the last historical year, shaped (simulation, i). The rest are shaped (simulation)."""
    sd: np.ndarray
    year_correlation: np.ndarray
    correlation_across: np.ndarray
    stream: str

    def lay_out(self, streams: Streams) -> np.ndarray:
        """Shaped (simulation, year, i)."""
        last, correlation = rows(self.last, streams.simulations), rows(self.year_correlation, streams.simulations)
        noise = self._noise(streams) * np.sqrt(1 - correlation**2)[:, None, None]
        years = []
        for year in range(streams.years):
            last = correlation[:, None] * last + noise[:, year]
            years.append(last)
        return np.stack(years, axis=1)

    def _noise(self, streams: Streams) -> np.ndarray:
        if not self.sd.any():
            return np.zeros((1, streams.years, 1))
        noise = streams.normal(self.stream, self.last.shape[1])
        across = rows(self.correlation_across, streams.simulations)[:, None]
        for at in range(1, noise.shape[2]):
            noise[..., at] = across * noise[..., at - 1] + np.sqrt(1 - across**2) * noise[..., at]
        return noise * rows(self.sd, streams.simulations)[:, None, None]
