"""The fit: the mode, the draws, estimates, diagnostics and warnings, and retrospective peels."""

import numpy as np
import pandas as pd
import xarray as xr

from mse.language import Message
from operating_models.contracts import Fit, offer_interim
from operating_models.diagnostics.retrospective import PEELS, fit_peels, mohns_rho, unconverged_peels
from operating_models.formats.catch_and_indices import FEWEST_YEARS
from operating_models.inference.bayesian.convergence import MAX_DIVERGENT_SHARE, convergence
from operating_models.inference.bayesian.draws import as_groups, estimates_table
from operating_models.stocks.delay_difference.coordinates import Space
from operating_models.stocks.delay_difference.density import Problem, Trajectory
from operating_models.stocks.delay_difference.mode import Mode, find_mode
from operating_models.stocks.delay_difference.quantities import observed_indices, quantities
from operating_models.stocks.delay_difference.sampling import longer_chains
from operating_models.stocks.delay_difference.settings import Settings

PARAMETERS = ("R0", "B0", "steepness", "q")
AT_MSY = ("MSY", "Bmsy", "Fmsy")
TRAJECTORIES = ("biomass", "f", "recruitment")
_IMPLAUSIBLE_F = 2.0

Diagnostics = dict[str, float | int | bool | str]
Groups = dict[str, xr.Dataset]


def fit_delay_difference(settings: Settings, data: xr.Dataset, thorough: bool) -> Fit:
    space = Space.of(settings.problem(data))
    mode = find_mode(space)
    as_one_draw = Trajectory(*(values[None, None] for values in mode.stock))
    groups = {"mode": quantities(as_one_draw, data, settings, np.zeros((1, 1)))}
    diagnostics: Diagnostics = {"converged": mode.converged}
    warnings = [Message("delay_difference.warnings.no_mode")] * (not mode.converged)
    if settings.method == "nuts":
        sampled, diagnostics, failures = _sampled(space, data, settings)
        groups |= sampled
        warnings += failures
    else:
        warnings.append(Message("delay_difference.warnings.mode_only"))
    draws = groups.get("posterior", groups["mode"])
    diagnostics |= _at_mode(mode, data) | {"undefined_msy": float(draws["MSY"].isnull().mean())}
    groups |= {"observed_data": data, "fitted": _fitted(draws, data, settings)}

    def as_fit() -> Fit:
        return Fit(estimates(draws), diagnostics, xr.DataTree.from_dict(groups), warnings + _implausible(draws))

    if thorough:
        offer_interim(as_fit)
    if thorough and (peels := _peels(space.problem, data)):
        groups["peels"] = peels
        diagnostics |= mohns_rho(peels, _by_year(mode, data))
        diagnostics["unconverged_peels"] = unconverged_peels(peels)
    return as_fit()


def estimates(draws: xr.Dataset) -> pd.DataFrame:
    """The mode has no limits. MSY is left out unless most draws have one."""
    at_msy = AT_MSY if draws["MSY"].notnull().mean() > 0.5 else ()
    table = estimates_table(draws, (*PARAMETERS, *at_msy, *TRAJECTORIES)).dropna(subset="estimate", ignore_index=True)
    return table if draws.sizes["draw"] > 1 else table.assign(lower=np.nan, upper=np.nan)


def _sampled(space: Space, data: xr.Dataset, settings: Settings) -> tuple[Groups, Diagnostics, list[Message]]:
    for stock, statistics in longer_chains(space, settings.sampler):
        deviates = np.random.default_rng([settings.sampler.seed, 1]).normal(size=stock.steepness.shape)
        groups = as_groups({"steepness": ((), stock.steepness)}, {}, statistics)
        groups["posterior"] = quantities(stock, data, settings, deviates)
        diagnostics, failures = convergence(**groups, quantities=PARAMETERS + TRAJECTORIES)
        if diagnostics["converged"] or statistics["diverging"].mean() > MAX_DIVERGENT_SHARE:
            break
    return groups, diagnostics, failures


def _at_mode(mode: Mode, data: xr.Dataset) -> Diagnostics:
    parts = {f"nll_{name}": float(value) for name, value in mode.components.items() if name != "indices"}
    by_index = zip(data["index"].values, mode.components["indices"], strict=False)
    indices = {f"nll_index_{name}": float(value) for name, value in by_index}
    return {"max_gradient": mode.max_gradient, "nll": mode.objective, **indices, **parts}


def _fitted(draws: xr.Dataset, data: xr.Dataset, settings: Settings) -> xr.Dataset:
    """What the page shows beside the data: medians, and the errors that the fit assumed."""
    medians = xr.Dataset(
        {
            "predicted_index": draws["biomass"] * draws["q"] * settings.alive_at_index(),
            "predicted_weight": draws["biomass"] / draws["numbers"],
        }
    ).median(("chain", "draw"))
    return medians.sel(year=data["year"]).assign(
        observed_index=observed_indices(data),
        mean_weight_sd=settings.mean_weight_sd,
        recruitment_lag=settings.lag(),
        steepness_shapes=("shape", settings.steepness.shapes()),
    )


def _implausible(draws: xr.Dataset) -> list[Message]:
    """Results that have converged, and still should not be taken as they stand."""
    f = draws["f"].dropna("year").median(("chain", "draw"))
    if f.max() > _IMPLAUSIBLE_F:
        return [Message("delay_difference.warnings.high_f", {"f": float(f.max()), "year": int(f.idxmax())})]
    return []


def _by_year(mode: Mode, data: xr.Dataset) -> xr.Dataset:
    series = {name: ("year", getattr(mode.stock, name)) for name in TRAJECTORIES}
    return xr.Dataset(series, {"year": data["year"].values[: len(mode.stock.f)]})


def _peels(problem: Problem, data: xr.Dataset) -> xr.Dataset | None:
    """Trajectories by (peel, year), at the modes of fits that end 1, 2, ... years early."""
    years = data.sizes["year"]

    def fit_without(peel: int) -> tuple[xr.Dataset, bool] | None:
        shorter = problem.first(years - peel)
        if not shorter.catch.seen.any() or shorter.indices.seen.sum(axis=0).max() < 2:
            return None
        mode = find_mode(Space.of(shorter))
        return _by_year(mode, data), mode.converged

    return fit_peels(min(PEELS, years - FEWEST_YEARS), fit_without)
