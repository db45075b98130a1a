"""From a fit's keys and data to posterior draws of everything that is reported."""

import jax
import numpy as np
import xarray as xr

from mse.equations.production import depletion_at_msy, harvest_rate_at_msy
from operating_models.inference.bayesian.draws import as_groups
from operating_models.inference.bayesian.sampler import Chains, Sampler, sample
from operating_models.stocks.surplus_production.coordinates import (
    Frame,
    first_frame,
    log_density,
    refined_frame,
    unpack,
)
from operating_models.stocks.surplus_production.posterior import Parameters, States
from operating_models.stocks.surplus_production.problem import problem_of, units_of
from operating_models.stocks.surplus_production.settings import Settings

Variables = dict[str, tuple[tuple[str, ...], np.ndarray]]

_PILOT = {"chains": 2, "target_acceptance": 0.8}
_BATCH = 500
_unpack_batch = jax.jit(jax.vmap(unpack, (0, None)))


def sample_posterior(settings: Settings, data: xr.Dataset, last_year: int | None = None) -> dict[str, xr.Dataset]:
    """ArviZ's groups. A pilot run, which is then dropped, finds the coordinates for the real one."""
    frame, sampler = first_frame(problem_of(settings, data, last_year)), settings.sampler
    pilot = _run(frame, sampler.model_copy(update=_PILOT)).positions
    log_depletion = _unpack(pilot, frame)[1].log_depletion
    frame = refined_frame(frame, np.concatenate(pilot), np.concatenate(log_depletion))
    chains = _run(frame, sampler)
    catch = data["catch"].sel(year=slice(last_year))
    variables = _variables(*_unpack(chains.positions, frame), catch.values, *units_of(data))
    return as_groups(variables, {"year": catch["year"].values, "index": data["index"].values}, chains.statistics)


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


def _variables(
    parameters: Parameters, states: States, catch: np.ndarray, unit: float, index_units: np.ndarray
) -> Variables:
    """In the units of the data. The states run at least one year past the catch."""
    years, k = len(catch), unit * parameters.k
    biomass = k[..., None] * np.exp(states.log_depletion)
    b_msy, f_msy = k * depletion_at_msy(parameters.shape), harvest_rate_at_msy(parameters.r, parameters.shape)
    f = catch / biomass[..., :years]
    return {
        "K": ((), k),
        "r": ((), parameters.r),
        "shape": ((), parameters.shape),
        "MSY": ((), b_msy * f_msy),
        "Bmsy": ((), b_msy),
        "Fmsy": ((), f_msy),
        "initial_depletion": ((), parameters.initial_depletion),
        "process_sd": ((), parameters.process_sd),
        "q": (("index",), np.exp(parameters.log_q) * index_units / unit),
        "extra_index_sd": (("index",), parameters.extra_index_sd),
        "biomass": (("year",), biomass[..., :years]),
        "f": (("year",), f),
        "b_over_bmsy": (("year",), biomass[..., :years] / b_msy[..., None]),
        "f_over_fmsy": (("year",), f / f_msy[..., None]),
        "process_error": (("year",), states.process_error[..., :years]),
        "next_biomass": ((), biomass[..., years]),
        "next_process_error": ((), states.process_error[..., years]),
    }
