"""The fit: draws, estimates, diagnostics and warnings, and retrospective peels."""

import numpy as np
import xarray as xr

from mse.language import Message
from operating_models.contracts import Fit, offer_interim
from operating_models.diagnostics.index_residuals import goodness_of_fit, index_fit
from operating_models.diagnostics.retrospective import PEELS, fit_peels, mohns_rho, unconverged_peels
from operating_models.formats.catch_and_indices import FEWEST_YEARS
from operating_models.inference.bayesian.convergence import convergence
from operating_models.inference.bayesian.draws import estimates_table
from operating_models.inference.bayesian.priors import Prior
from operating_models.stocks.surplus_production.information import deviance_information
from operating_models.stocks.surplus_production.posterior import LOWEST_DEPLETION, MAX_EXTRA_INDEX_SD, log_sd_prior
from operating_models.stocks.surplus_production.sampling import sample_posterior
from operating_models.stocks.surplus_production.settings import Settings

TRAJECTORIES = ("biomass", "f", "b_over_bmsy", "f_over_fmsy")
_PRESSING_SHARE = 0.1
"""With more of the draws than this at a limit on depletion, the limit is shaping the answer."""


def fit_production(settings: Settings, data: xr.Dataset, peeled: bool, even_unconverged: bool = True) -> Fit:
    groups = sample_posterior(settings, data)
    posterior = groups["posterior"]
    diagnostics, warnings = convergence(posterior, groups["sample_stats"])
    groups["index_fit"] = index_fit(posterior, data, settings.min_index_sd)
    groups["observed_data"] = data
    groups["prior"] = _prior(settings, data)
    diagnostics |= goodness_of_fit(groups["index_fit"]) | deviance_information(posterior, groups["index_fit"])
    warnings += _pressed_limits(posterior, settings) + _exhausted(posterior)
    estimates = estimates_table(
        posterior, [name for name in map(str, posterior.data_vars) if not name.startswith("next_")]
    )

    def as_fit() -> Fit:
        return Fit(estimates, diagnostics, xr.DataTree.from_dict(groups), warnings)

    if peeled and (even_unconverged or diagnostics["converged"]):
        offer_interim(as_fit)
        if peels := _peels(settings, data):
            groups["peels"] = peels
            diagnostics |= mohns_rho(peels, posterior[list(TRAJECTORIES)].median(("chain", "draw")))
            diagnostics["unconverged_peels"] = unconverged_peels(peels)
    return as_fit()


def _pressed_limits(posterior: xr.Dataset, settings: Settings) -> list[Message]:
    depletion = posterior["biomass"] / posterior["K"]
    lower, upper = settings.depletion_limits
    near = {lower: depletion < 1.05 * lower, upper: 1.05 * depletion > upper}
    shares = {limit: years.any("year").mean() for limit, years in near.items()}
    return [
        Message("production.warnings.at_limit", {"share": round(100 * float(share)), "limit": limit})
        for limit, share in shares.items()
        if share > _PRESSING_SHARE
    ]


def _exhausted(posterior: xr.Dataset) -> list[Message]:
    expected = posterior["next_biomass"] / posterior["K"] / np.exp(posterior["next_process_error"])
    share = float(np.isclose(expected, LOWEST_DEPLETION).mean())
    values = {"share": round(100 * share), "year": int(posterior["year"][-1])}
    return [Message("production.warnings.exhausted", values)] * (share > _PRESSING_SHARE)


def _prior(settings: Settings, data: xr.Dataset) -> xr.Dataset:
    """Evenly spaced quantiles of each proper prior, in the shape of one chain."""
    shares = (np.arange(2000) + 0.5) / 2000
    priors = {"K": settings.k_prior(data), "r": settings.r, "initial_depletion": settings.initial_depletion}
    if log_sd := getattr(settings.shape, "log_sd", 0):
        priors["shape"] = Prior(median=settings.median_shape(), log_sd=log_sd)
    values = {name: prior.density().distribution().ppf(shares) for name, prior in priors.items()}
    sds = np.geomspace(0.005, 2, 2000)
    for name, limit in {"process_sd": settings.max_process_sd, "extra_index_sd": MAX_EXTRA_INDEX_SD}.items():
        below = np.cumsum(np.exp(log_sd_prior(sds, limit)))
        values[name] = np.interp(shares * below[-1], below, sds)
    q = np.full((1, len(shares), data.sizes["index"]), np.nan)
    for at, name in enumerate(data["index"].values):
        if name in settings.q:
            q[..., at] = settings.q[name].density().distribution().ppf(shares)
    prior = xr.Dataset({name: (("chain", "draw"), draws[None]) for name, draws in values.items()})
    return prior.assign(q=(("chain", "draw", "index"), q)).assign_coords(index=data["index"].values)


def _peels(settings: Settings, data: xr.Dataset) -> xr.Dataset | None:
    """Median trajectories by (peel, year), from fits that end 1, 2, ... years early."""
    # What is known of the last year's depletion says nothing of an earlier last year.
    settings = settings.model_copy(update={"final_depletion": None})

    def fit_without(peel: int) -> tuple[xr.Dataset, bool] | None:
        last = int(data["year"][-1]) - peel
        kept = data.isel(index=data["observed_index"].sel(observation_year=slice(last)).count("observation_year") > 1)
        if not kept.sizes["index"]:
            return None
        groups = sample_posterior(settings, kept, last)
        converged = convergence(**groups, quantities=TRAJECTORIES)[0]["converged"]
        return groups["posterior"][list(TRAJECTORIES)].median(("chain", "draw")), bool(converged)

    return fit_peels(min(PEELS, data.sizes["year"] - FEWEST_YEARS), fit_without)
