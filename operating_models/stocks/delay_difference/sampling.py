"""Draws of the stock's trajectory from its posterior."""

from collections.abc import Iterator

import jax
import numpy as np
from pydantic import Field

from operating_models.inference.bayesian.sampler import Sampler, sample
from operating_models.stocks.delay_difference.coordinates import Space
from operating_models.stocks.delay_difference.density import Trajectory

Draws = tuple[Trajectory, dict[str, np.ndarray]]
"""Trajectories and the sampler's statistics, by (chain, draw)."""

_STARTING_RATES = (0.03, 0.5)
_trajectories = jax.jit(jax.vmap(lambda point, space: space.trajectory(point)[0], (0, None)))


class ContinuedSampler(Sampler):
    """How the posterior is sampled. A chain can linger where F is near its cap, so it may have to be continued."""

    draws: int = Field(default=1500, ge=20, le=100_000, description=Sampler.model_fields["draws"].description)
    target_acceptance: float = Field(
        default=0.8, gt=0, lt=1, description=Sampler.model_fields["target_acceptance"].description
    )
    max_rounds: int = Field(
        default=4,
        ge=1,
        le=20,
        description="Until they converge, the chains are tuned and run again, up to this many times.",
    )


def _log_density(point: jax.Array, space: Space) -> jax.Array:
    return -space.potential(point, 1.0)


def longer_chains(space: Space, sampler: ContinuedSampler) -> Iterator[Draws]:
    """All the draws so far, after each round. A round goes on from where the last one ended.

    The chains start far apart, from light to heavy fishing, so that R-hat can show a second peak.
    """
    starts = np.array([space.start(rate) for rate in np.geomspace(*_STARTING_RATES, sampler.chains)])
    starts += np.random.default_rng(sampler.seed).normal(0, 0.3, starts.shape)
    rounds = []
    for done in range(sampler.max_rounds):
        reseeded = sampler.model_copy(update={"seed": sampler.seed + done * 2**32})
        chains = sample(_log_density, space, starts, reseeded, fused=True)
        by_chain = jax.device_get([_trajectories(positions, space) for positions in chains.positions])
        rounds.append((Trajectory(*map(np.stack, zip(*by_chain, strict=True))), chains.statistics))
        starts = chains.positions[:, -1]
        yield jax.tree.map(lambda *parts: np.concatenate(parts, axis=1), *rounds)
