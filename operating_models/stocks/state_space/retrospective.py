"""Retrospective peels: the model fitted again without its last years.

A peel keeps the shape of the model and only ignores observations, so nothing is traced again. The random effects of
the years left out integrate to one.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from operating_models.diagnostics.retrospective import fit_peels, mohns_rho, unconverged_peels
from operating_models.inference.laplace.estimate import Estimate
from operating_models.inference.laplace.marginal import Marginal, NoModeError
from operating_models.inference.laplace.optimiser import CONVERGED_GRADIENT, minimise
from operating_models.stocks.state_space.model import QUANTITIES
from operating_models.stocks.state_space.structure import Assessment


def peel(assessment: Assessment, found: Estimate, peels: int) -> xr.Dataset | None:
    """Each peel starts from the last that converged, and from the curvature of the full fit."""
    model, parameters, years = assessment.model, assessment.parameters, assessment.data.years
    start, volume = found.x, found.hessian - found.optimum.slopes.profile_hessian

    def by_year(yearly: Mapping[str, Any], last: int) -> xr.Dataset:
        series = {name: ("year", np.where(years <= last, yearly[name], np.nan)) for name in QUANTITIES}
        return xr.Dataset(series, {"year": years})

    def fit_without(count: int) -> tuple[xr.Dataset, bool]:
        nonlocal start
        last = years[-1 - count]
        marginal = Marginal(model.until(last), parameters, parameters.free(until=last))
        kept = np.isin(found.marginal.free, marginal.free)
        try:
            optimum = minimise(marginal, start, volume[np.ix_(kept, kept)], tolerance=CONVERGED_GRADIENT)
        except NoModeError:
            return by_year(dict.fromkeys(QUANTITIES, np.nan), last), False
        if optimum.converged:
            start = optimum.mode.x
        return by_year(model.at(optimum.mode.x).population().yearly, last), optimum.converged

    return fit_peels(min(peels, len(years) // 2), fit_without)


def peel_diagnostics(peels: xr.Dataset, estimates: pd.DataFrame) -> dict[str, Any]:
    """Mohn's rho is over the peels that converged."""
    whole = estimates[estimates["quantity"].isin(QUANTITIES)].astype({"year": int})
    by_year = whole.pivot(index="year", columns="quantity", values="estimate")[list(QUANTITIES)].to_xarray()
    rho = mohns_rho(peels.isel(peel=peels["converged"].values == 1), by_year)
    return {"peels": peels.sizes["peel"], "unconverged_peels": unconverged_peels(peels), **rho}
