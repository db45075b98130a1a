"""Retrospective analysis: a model is fitted again without its last years, to see whether its estimates drift."""

from collections.abc import Callable
from itertools import takewhile

import xarray as xr

from mse.progress import track

PEELS = 4
"""How many are made, unless a kind of stock has a key for it."""


def fit_peels(count: int, fit_without: Callable[[int], tuple[xr.Dataset, bool] | None]) -> xr.Dataset | None:
    """Trajectories by (peel, year), and `converged` by peel, from fits that end 1, 2, ... `count` years early.

    `fit_without` takes the number of years to leave out. It gives the trajectories by year and whether that fit
    converged, or None if too few data are left, which ends the peeling.
    """
    fits = takewhile(bool, map(fit_without, track(range(1, count + 1), "Retrospective peels")))
    peels = [
        trajectories.assign(converged=int(converged)).expand_dims(peel=[peel])
        for peel, (trajectories, converged) in enumerate(filter(None, fits), 1)
    ]
    return xr.concat(peels, "peel", join="outer") if peels else None


def mohns_rho(peels: xr.Dataset, whole: xr.Dataset) -> dict[str, float]:
    """For each quantity of the `whole` fit, the mean of peel / whole − 1 in each peel's last year (Mohn 1999).

    A year in which the whole fit has a value of zero is left out.
    """
    ends = whole["year"].values[-1] - peels["peel"]
    last = whole.sel(year=ends)
    differences = peels[list(whole.data_vars)].sel(year=ends) / last.where(last > 0) - 1
    return {f"mohns_rho_{name}": float(values.to_series().mean()) for name, values in differences.items()}


def unconverged_peels(peels: xr.Dataset) -> int:
    return int((peels["converged"] == 0).sum())


def rho_of_depletion(peels: xr.Dataset, in_peels: xr.DataArray, in_whole: xr.DataArray) -> float:
    """The rho by which a biomass model is adjusted, from its depletion. It is NaN unless most peels converged.

    The rho of biomass would also count a peel that rescales the whole stock, its capacity included.
    """
    if 2 * unconverged_peels(peels) >= peels.sizes["peel"]:
        return float("nan")
    converged = in_peels.isel(peel=peels["converged"].values > 0).to_dataset(name="depletion")
    return mohns_rho(converged, in_whole.to_dataset(name="depletion"))["mohns_rho_depletion"]
