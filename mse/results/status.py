"""Stock status in the last historical year, weighted over a set of models."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np

from mse.metrics import estimates
from mse.metrics.sampling import Sampling
from mse.results.description import StatusPoints


class Status(NamedTuple):
    """A probability is NaN, and the zone may be None, where a reference point is missing or undefined."""

    ssb: float
    """The median of the models' weighted pool, so that it lies in the zone that the probabilities give."""
    above_limit: float
    above_limit_error: float
    above_upper: float
    above_upper_error: float
    zone: Literal["critical", "cautious", "healthy", "above_limit"] | None
    """By which side of 50 % the probabilities lie. `above_limit` stands in where there is no upper point."""
    falling: bool


def stock_status(
    ssb: Sequence[np.ndarray],
    points: Sequence[Mapping[str, np.ndarray]],
    weights: Sequence[float],
    keys: StatusPoints,
    draws: Sequence[int] = (),
    replicates: Sequence[Mapping[str, np.ndarray]] = (),
) -> Status:
    """From each model's historical SSB, shaped (simulation, year), and its reference points by simulation.

    `draws` and `replicates` are by model, as an `Outcome` has them, and bear only on the errors.
    """

    def exceeds(levels: Sequence[np.ndarray | float]) -> list[np.ndarray]:
        return [np.heaviside(series[:, -1] - level, 0)[None] for series, level in zip(ssb, levels, strict=True)]

    def above(name: str) -> tuple[float, float]:
        events, shifts = exceeds([of_model.get(name, np.nan) for of_model in points]), None
        if replicates and name in replicates[0]:
            simulations = np.arange(len(ssb[0]))
            again = exceeds([of[name][:, simulations % count] for of, count in zip(replicates, draws, strict=True)])
            shifts = estimates.weighted(again, weights).mean(axis=-1) - estimates.weighted(events, weights).mean()
        estimate = estimates.mean(events, weights, Sampling(draws, shifts))
        return float(estimate.value[0]), float(estimate.standard_error[0])

    def share_falling(series: np.ndarray) -> np.ndarray:
        recent = series[:, -keys.trend_years :]
        time = np.arange(recent.shape[1])
        return ((recent - recent[:, :1]) @ (time - time.mean()) < 0).mean()

    limit, upper = above(keys.limit), above(keys.upper)
    zone: Literal["critical", "cautious", "healthy", "above_limit"] | None
    if np.isnan(limit[0]):
        zone = None
    elif limit[0] < 0.5:
        zone = "critical"
    elif np.isnan(upper[0]):
        zone = "above_limit"
    else:
        zone = "cautious" if upper[0] < 0.5 else "healthy"
    last = estimates.quantile_value([series[None, :, -1:] for series in ssb], weights, 0.5, pooled=True)[0]
    falling = estimates.weighted([share_falling(series) for series in ssb], weights) > 0.5
    return Status(float(last), *limit, *upper, zone, bool(falling))
