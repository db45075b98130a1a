"""From a problem to posterior draws of everything that is reported."""

import jax
import numpy as np
import xarray as xr

from mse.production import depletion_at_msy, harvest_rate_at_msy
from operating_models.bayesian.draws import as_groups
from operating_models.bayesian.sampler import Chains, Sampler, sample
from operating_models.surplus_production.coordinates import Frame, first_frame, log_density, refined_frame, unpack
from operating_models.surplus_production.posterior import Parameters, Problem, States

Variables = dict[str, tuple[tuple[str, ...], np.ndarray]]

_PILOT = {"chains": 2, "target_acceptance": 0.8}
_BATCH = 500
_unpack_batch = jax.jit(jax.vmap(unpack, (0, None)))


def sample_posterior(problem: Problem, data: xr.Dataset, sampler: Sampler) -> dict[str, xr.Dataset]:
    """ArviZ's groups. A pilot run, which is then dropped, finds the coordinates for the real one."""
    frame = first_frame(problem)
    pilot = _run(frame, sampler.model_copy(update=_PILOT)).positions
    log_depletion = _unpack(pilot, frame)[1].log_depletion
    frame = refined_frame(frame, np.concatenate(pilot), np.concatenate(log_depletion))
    chains = _run(frame, sampler)
    coordinates = {"year": data["year"].values[: problem.in_fit.sum()], "index": data["index"].values}
    return as_groups(_variables(*_unpack(chains.positions, frame), problem), coordinates, chains.statistics)


def _run(frame: Frame, sampler: Sampler) -> Chains:
    size = len(frame.centre) + 2 * len(frame.problem.in_fit)
    starts = np.random.default_rng(sampler.seed).uniform(-1.5, 1.5, (sampler.chains, size))
    return sample(log_density, frame, starts, sampler, fused=True)


def _unpack(positions: np.ndarray, frame: Frame) -> tuple[Parameters, States]:
    """In batches of one size, so that one compilation serves any number of draws."""
    chains, draws, size = positions.shape
    batches = np.resize(positions, (-(-chains * draws // _BATCH), _BATCH, size))
    return jax.tree.map(
        lambda *parts: np.concatenate(parts)[: chains * draws].reshape(chains, draws, *parts[0].shape[1:]),
        *(jax.device_get(_unpack_batch(batch, frame)[:2]) for batch in batches),
    )


def _variables(parameters: Parameters, states: States, problem: Problem) -> Variables:
    years = problem.in_fit.sum()
    biomass = parameters.k[..., None] * np.exp(states.log_depletion)
    return {
        **stock_variables(
            parameters.r, parameters.k, parameters.shape, biomass[..., : years + 1], problem.catch[:years]
        ),
        "initial_depletion": ((), parameters.initial_depletion),
        "process_sd": ((), parameters.process_sd),
        "q": (("index",), np.exp(parameters.log_q)),
        "extra_index_sd": (("index",), parameters.extra_index_sd),
        "process_error": (("year",), states.process_error[..., :years]),
        "next_process_error": ((), states.process_error[..., years]),
    }


def stock_variables(
    r: np.ndarray, k: np.ndarray, shape: np.ndarray, biomass: np.ndarray, catch: np.ndarray
) -> Variables:
    """Reference points and status, for draws shaped (chain, draw). `biomass` runs one year past `catch`."""
    b_msy, f_msy = k * depletion_at_msy(shape), harvest_rate_at_msy(r, shape)
    f = catch / biomass[..., :-1]
    return {
        "K": ((), k),
        "r": ((), r),
        "shape": ((), shape),
        "MSY": ((), b_msy * f_msy),
        "Bmsy": ((), b_msy),
        "Fmsy": ((), f_msy),
        "biomass": (("year",), biomass[..., :-1]),
        "f": (("year",), f),
        "b_over_bmsy": (("year",), biomass[..., :-1] / b_msy[..., None]),
        "f_over_fmsy": (("year",), f / f_msy[..., None]),
        "next_biomass": ((), biomass[..., -1]),
    }
