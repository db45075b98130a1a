"""Draws of the stock's trajectory from its posterior."""

import jax
import numpy as np

from operating_models.bayesian.sampler import Sampler, sample
from operating_models.delay_difference.coordinates import Space
from operating_models.delay_difference.density import Trajectory

_STARTING_RATES = (0.03, 0.5)
_trajectories = jax.jit(jax.vmap(lambda point, space: space.trajectory(point)[0], (0, None)))


def _log_density(point: jax.Array, space: Space) -> jax.Array:
    return -space.potential(point, 1.0)


def sample_posterior(space: Space, sampler: Sampler) -> tuple[Trajectory, dict[str, np.ndarray]]:
    """Trajectories by (chain, draw), and the sampler's statistics.

    The chains start far apart, from light to heavy fishing, so that R-hat can show a second peak.
    """
    starts = np.array([space.start(rate) for rate in np.geomspace(*_STARTING_RATES, sampler.chains)])
    starts += np.random.default_rng(sampler.seed).normal(0, 0.3, starts.shape)
    chains = sample(_log_density, space, starts, sampler, fused=True)
    by_chain = jax.device_get([_trajectories(positions, space) for positions in chains.positions])
    return Trajectory(*map(np.stack, zip(*by_chain, strict=True))), chains.statistics
