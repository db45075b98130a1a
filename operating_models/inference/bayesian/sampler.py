"""NumPyro's No-U-Turn sampler, compiled once for all models of one shape: the data are arguments."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.experimental.xla_metadata import set_xla_metadata
from pydantic import Field

from mse.errors import SimulationError
from mse.machine import cores
from mse.parts import Part
from mse.progress import track

LogDensity = Callable[[jax.Array, Any], jax.Array]
"""Of a vector of unconstrained numbers and a pytree of data. A module-level function, so that it compiles once."""


class Sampler(Part):
    """How the posterior is sampled."""

    chains: int = Field(default=4, ge=2, le=64, description="Independent chains.")
    warmup: int = Field(default=500, ge=20, le=100_000, description="Steps of each chain that tune it and are dropped.")
    draws: int = Field(default=1000, ge=20, le=100_000, description="Steps of each chain that are kept.")
    target_acceptance: float = Field(
        default=0.9, gt=0, lt=1, description="Raise it to take smaller steps and diverge less."
    )
    seed: int = Field(default=1, ge=0, lt=2**32, description="The fit's own seed. A run's seed does not change a fit.")


class Chains(NamedTuple):
    positions: np.ndarray
    """Shaped (chain, draw, parameter)."""
    statistics: dict[str, np.ndarray]
    """Each shaped (chain, draw), under ArviZ's names."""


def sample(
    log_density: LogDensity,
    data: Any,
    starts: np.ndarray,
    sampler: Sampler,
    *,
    covariance: np.ndarray | None = None,
    adapt_mass: bool = True,
    max_depth: int = 10,
    fused: bool = False,
) -> Chains:
    """Run a chain from each row of `starts`, on as many threads as there are cores.

    `covariance` is a first guess at the posterior's. A matrix makes the mass matrix dense; a vector of variances, or
    none, makes it diagonal.

    `fused` asks for the whole chain as one CPU kernel, which is several times faster for a small model with a loop over
    years. It needs a diagonal mass matrix and a density without matrix factorisations or sorting.
    """
    covariance = np.ones(starts.shape[1]) if covariance is None else covariance
    keys = np.random.SeedSequence(sampler.seed).generate_state(2 * len(starts)).reshape(-1, 2)
    shared = (data, covariance, np.asarray(sampler.target_acceptance))
    structure = (log_density, sampler.warmup, sampler.draws, adapt_mass, max_depth)
    chain = _compile((*structure, keys[0], starts[0], *shared), fused)
    pool = ThreadPoolExecutor(min(len(starts), cores()))
    try:
        running = pool.map(lambda key, start: jax.device_get(chain(key, start, *shared)), keys, starts)
        finished = list(track(running, "Sampling", len(starts)))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
    chains = Chains(*jax.tree.map(lambda *values: np.stack(values)[:, sampler.warmup :], *finished))
    if not np.isfinite(chains.statistics["lp"]).all():
        raise SimulationError("The sampler found no values that the data and priors allow. Check their units.")
    return chains


def _compile(arguments: tuple[Any, ...], fused: bool) -> Callable[..., Any]:
    if fused and jax.default_backend() == "cpu":
        with suppress(jax.errors.JaxRuntimeError):  # the hint is XLA's own, and another version may refuse it
            return _fused_chain.lower(*arguments).compile()
    return _chain.lower(*arguments).compile()


@partial(jax.jit, static_argnums=range(5))
def _fused_chain(*arguments: Any) -> Any:
    return set_xla_metadata(_chain(*arguments), xla_cpu_small_call="true", inlineable="false")


@partial(jax.jit, static_argnums=range(5))
def _chain(
    log_density: LogDensity,
    warmup: int,
    draws: int,
    adapt_mass: bool,
    max_depth: int,
    key: jax.Array,
    start: jax.Array,
    data: Any,
    covariance: jax.Array,
    target_acceptance: jax.Array,
) -> tuple[jax.Array, dict[str, jax.Array]]:
    from numpyro.infer.hmc import hmc

    # Under its own jit the density is traced and differentiated once, however often the sampler calls it.
    potential = jax.jit(lambda position: -log_density(position, data))
    begin, advance = hmc(potential, algo="NUTS")
    state = begin(
        start,
        warmup,
        step_size=0.1,
        inverse_mass_matrix=covariance,
        adapt_mass_matrix=adapt_mass,
        dense_mass=covariance.ndim == 2,
        target_accept_prob=target_acceptance,
        max_tree_depth=max_depth,
        trajectory_length=None,
        rng_key=key,
    )

    def step(state: Any, _: None) -> tuple[Any, Any]:
        state = advance(state)
        return state, (
            state.z,
            {
                "diverging": state.diverging,
                "energy": state.energy,
                "lp": -state.potential_energy,
                "n_steps": state.num_steps,
                "acceptance_rate": state.accept_prob,
                "step_size": state.adapt_state.step_size,
            },
        )

    return jax.lax.scan(step, state, length=warmup + draws)[1]
