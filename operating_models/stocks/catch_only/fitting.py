"""From the viable pairs to CMSY's estimates, which rest on the half of the range of r that is most productive."""

import numpy as np
import pandas as pd
import xarray as xr

from mse.errors import InputError
from mse.language import Message
from operating_models.contracts import Fit
from operating_models.stocks.catch_only.search import Viable, search
from operating_models.stocks.catch_only.settings import Ranges, Settings, smoothed

FEWEST_PAIRS = 20
TRUSTED_PAIRS = 200
_CLASSES = 100
_UNINFORMED = 0.9
"""If the viable r span more than this share of the prior's log range, the catches have hardly narrowed it."""


def fit_catch_only(settings: Settings, data: xr.Dataset) -> Fit:
    catch = data["catch"]
    ranges = settings.ranges(catch)
    viable, tried = search(smoothed(catch.values), ranges, settings.pairs, settings.seed)
    count = len(viable.r)
    if count < FEWEST_PAIRS:
        raise InputError(_conflict(count, tried, ranges, catch["year"].values))
    share = float(np.ptp(np.log(viable.r)) / np.ptp(np.log(ranges.r)))
    diagnostics: dict[str, float | int | bool | str] = {
        "converged": count >= TRUSTED_PAIRS,
        "viable_pairs": count,
        "pairs_tried": tried,
        "viable_share_of_r": share,
    }
    warnings = [Message("catch_only.warnings.few", {"count": count, "limit": TRUSTED_PAIRS})] * (count < TRUSTED_PAIRS)
    warnings += [Message("catch_only.warnings.r_is_prior")] * (share > _UNINFORMED)
    warnings += [Message("catch_only.warnings.status", {"low": ranges.final[0], "high": ranges.final[1]})]
    groups = {"viable": _as_draws(viable, catch), "observed_data": data, "prior": _as_table(ranges, catch)}
    return Fit(estimates(viable, catch), diagnostics, xr.DataTree.from_dict(groups), warnings)


def estimates(viable: Viable, catch: xr.DataArray) -> pd.DataFrame:
    """The limits of K combine those of r and MSY as independent. Those of a year reflect its depletion alone."""
    counts, edges = np.histogram(np.log(viable.r), _CLASSES)
    middle, log_r, top = np.quantile((edges[:-1] + edges[1:])[counts > 0] / 2, [0.5, 0.75, 0.9875])
    productive = np.log(viable.r) > middle
    log_rk = np.log(viable.r * viable.k)[productive]
    r_width, rk_width = top - log_r, 1.96 * log_rk.std(ddof=1) if len(log_rk) > 1 else np.nan
    r = np.exp(log_r) * _factors(r_width)
    k = np.exp(log_rk.mean() - log_r) * _factors(np.hypot(r_width, rk_width))
    parameters = {"K": k, "r": r, "MSY": np.exp(log_rk.mean()) / 4 * _factors(rk_width), "Bmsy": k / 2, "Fmsy": r / 2}
    depletion = np.quantile(viable.depletion[productive, :-1], [0.5, 0.025, 0.975], axis=0).T
    f = catch.values[:, None] / (k[0] * depletion[:, [0, 2, 1]])
    yearly = {"biomass": k[0] * depletion, "f": f, "b_over_bmsy": 2 * depletion, "f_over_fmsy": 2 * f / r[0]}
    rows = [(name, None, *limits) for name, limits in parameters.items()] + [
        (name, year, *limits)
        for name, values in yearly.items()
        for year, limits in zip(catch["year"].values, values, strict=True)
    ]
    return pd.DataFrame(rows, columns=["quantity", "year", "estimate", "lower", "upper"]).astype({"year": "Int64"})


def _factors(log_half_width: float) -> np.ndarray:
    """For an estimate, its lower limit and its upper limit."""
    return np.exp([0.0, -log_half_width, log_half_width])


def _as_draws(viable: Viable, catch: xr.DataArray) -> xr.Dataset:
    biomass = viable.k[:, None] * viable.depletion
    variables = {
        "r": ("simulation", viable.r),
        "K": ("simulation", viable.k),
        "biomass": (("simulation", "year"), biomass[:, :-1]),
        "next_biomass": ("simulation", biomass[:, -1]),
    }
    return xr.Dataset(variables, {"year": catch["year"].values})


def _as_table(ranges: Ranges, catch: xr.DataArray) -> xr.Dataset:
    depletion = (("year", "end"), [ranges.initial, ranges.middle, ranges.final])
    variables = {"r": ("end", list(ranges.r)), "K": ("end", list(ranges.k)), "depletion": depletion}
    return xr.Dataset(variables, {"year": catch["year"].values[[0, ranges.middle_at, -1]]})


def _conflict(count: int, tried: int, ranges: Ranges, years: np.ndarray) -> str:
    r, k, initial, middle, final = (f"[{ends[0]:.6g}, {ends[1]:.6g}]" for ends in ranges[:5])
    return (
        f"the priors and the catches conflict: {count} of {tried:,} pairs of r and K are viable. The ranges were "
        f"r = {r}, K = {k}, initial_depletion = {initial}, middle_depletion = {middle} in {years[ranges.middle_at]}, "
        f"and final_depletion = {final}. Widen one, or give those that were set by default."
    )
