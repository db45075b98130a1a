"""Retrospective peels: the model fitted again without its last years.

A peel keeps the shape of the model and only ignores observations, so nothing is traced again. The random effects of
the years left out integrate to one.
"""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from operating_models.inference.laplace.estimate import Estimate
from operating_models.inference.laplace.marginal import Marginal, NoModeError
from operating_models.inference.laplace.optimiser import CONVERGED_GRADIENT, minimise
from operating_models.stocks.state_space.model import QUANTITIES
from operating_models.stocks.state_space.structure import Assessment


def peel(assessment: Assessment, found: Estimate, peels: int) -> xr.Dataset:
    """Each peel starts from the last that converged, and from the curvature of the full fit."""
    model, parameters, years = assessment.model, assessment.parameters, assessment.data.years
    peels = min(peels, len(years) // 2)
    values, converged = np.full((len(QUANTITIES), peels, len(years)), np.nan), np.zeros(peels, dtype=int)
    x, volume = found.x, found.hessian - found.optimum.slopes.profile_hessian
    for at, last in enumerate(years[-2::-1][:peels]):
        marginal = Marginal(model.until(last), parameters, parameters.free(until=last))
        kept = np.isin(found.marginal.free, marginal.free)
        try:
            optimum = minimise(marginal, x, volume[np.ix_(kept, kept)], tolerance=CONVERGED_GRADIENT)
        except NoModeError:
            continue
        if optimum.converged:
            x, converged[at] = optimum.mode.x, 1
        yearly = model.at(optimum.mode.x).population().yearly
        values[:, at] = np.where(years <= last, [yearly[name] for name in QUANTITIES], np.nan)
    arrays = {name: (("peel", "year"), one) for name, one in zip(QUANTITIES, values, strict=True)}
    return xr.Dataset({**arrays, "converged": ("peel", converged)}, {"peel": 1 + np.arange(peels), "year": years})


def mohns_rho(peels: xr.Dataset, estimates: pd.DataFrame) -> dict[str, Any]:
    """The mean of peel / full − 1 in each peel's last year, over the peels that converged."""
    sound = np.flatnonzero(peels["converged"].values)
    last = -1 - peels["peel"].values[sound]
    numbers: dict[str, Any] = {"peels": peels.sizes["peel"], "unconverged_peels": peels.sizes["peel"] - len(sound)}
    for name in QUANTITIES:
        own, full = (
            peels[name].values[sound, last],
            estimates.loc[estimates["quantity"] == name, "estimate"].values[last],
        )
        ratios = own[full > 0] / full[full > 0]
        numbers[f"mohns_rho_{name}"] = float(ratios.mean() - 1) if len(ratios) else np.nan
    return numbers
