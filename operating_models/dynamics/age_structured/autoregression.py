"""Deviations that are AR(1) over years and over a second axis, of ages or of parameters."""

from dataclasses import dataclass

import numpy as np

from mse.engine.streams import Streams
from operating_models.dynamics.age_structured.schedules import rows


@dataclass(frozen=True)
class Autoregression:
    """ε[y] = ρ_year · ε[y − 1] + noise, such that Cov(ε[y, i], ε[y', j]) tends to sd² ρ_year^|y−y'| ρ_across^|i−j|.

    If ρ_year is 1, this is a random walk and `sd` is that of each step.
    """

    last: np.ndarray
    """The deviations of the last historical year, shaped (simulation, i). The rest are shaped (simulation)."""
    sd: np.ndarray
    year_correlation: np.ndarray
    correlation_across: np.ndarray
    stream: str
    leader: str | None = None
    """The stream of a series that comes before the first column, and whose noise is correlated with it likewise."""

    def lay_out(self, streams: Streams) -> np.ndarray:
        """Shaped (simulation, year, i)."""
        last, correlation = rows(self.last, streams.simulations), rows(self.year_correlation, streams.simulations)
        noise = self._noise(streams) * np.sqrt(np.where(correlation == 1, 1, 1 - correlation**2))[:, None, None]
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
        before = None if self.leader is None else streams.normal(self.leader, 1)[..., 0]
        for at in range(noise.shape[2]):
            if before is not None:
                noise[..., at] = across * before + np.sqrt(1 - across**2) * noise[..., at]
            before = noise[..., at]
        return noise * rows(self.sd, streams.simulations)[:, None, None]
