"""The error of simulated reference points, found by working them out again from halves of their projections.

Projections that start from one draw of the history are kept or left out together, so the error holds that of having
only so many draws. If the history has one draw, each projection is a unit of its own. No replicate needs new futures.
"""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from mse.metrics.sampling import REPLICATES, half_samples, share_left_by_simulations, totals_by_draw
from operating_models.reference_points.point import ReferencePointInputs, Sample


def replicates(inputs: ReferencePointInputs, names: Sequence[str]) -> dict[str, np.ndarray]:
    """Each point's value from each half-sample, shaped (replicate, draw)."""
    if not names:
        return {}
    draws, units = len(inputs.draws), np.arange(inputs.projections)
    kept = half_samples(units % draws if draws > 1 else units)
    return _worked_out(inputs, names, (Sample(half, half[:draws]) for half in kept))


def draw_share(inputs: ReferencePointInputs, by_draw: Mapping[str, np.ndarray]) -> float:
    """The least share of any point's variance that more projections would leave; zero if that cannot be told.

    It is read from how much further the points move when whole draws are left out than when single projections are.
    """
    draws = len(inputs.draws)
    if not by_draw or not (factor := share_left_by_simulations(inputs.projections, draws)):
        return 0.0
    kept = half_samples(np.random.default_rng(0).permutation(inputs.projections) % REPLICATES)
    scattered = _worked_out(inputs, list(by_draw), map(Sample, kept, totals_by_draw(kept, draws)))
    variances = [[_variance(of[name], inputs.point(name)) for of in (by_draw, scattered)] for name in by_draw]
    shares = [factor * (1 - unclustered / whole) for whole, unclustered in variances if whole > 0]
    return float(np.clip(min(shares, default=0.0), 0, 1))


def _worked_out(inputs: ReferencePointInputs, names: Sequence[str], samples: Iterable[Sample]) -> dict[str, np.ndarray]:
    found = [[again.point(name) for name in names] for again in map(inputs.resampled, samples)]
    return dict(zip(names, np.swapaxes(found, 0, 1), strict=True))


def _variance(replicated: np.ndarray, values: np.ndarray) -> float:
    shifts = replicated - values
    return float(np.square(shifts[np.isfinite(shifts)]).sum() / max(np.isfinite(shifts).sum(), 1))
