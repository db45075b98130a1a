"""Whether the chains can be trusted: R-hat, bulk effective sample size and divergences."""

import warnings
from collections.abc import Iterable

import numpy as np
import xarray as xr

from mse.language import Message

MAX_R_HAT = 1.01
MIN_BULK_ESS = 400
MAX_DIVERGENT_SHARE = 0.01
NOTABLE_DIVERGENT_SHARE = 0.001


def mixing(posterior: xr.Dataset, quantities: Iterable[str] | None = None) -> dict[str, tuple[float, float]]:
    """Each quantity's highest rank-normalised split R-hat and lowest bulk effective sample size.

    Values that never vary, such as a fixed parameter, and values that are sometimes undefined are left out.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import arviz

        found = {}
        for name in map(str, posterior.data_vars if quantities is None else quantities):
            values = posterior[name].transpose("chain", "draw", ...).values
            series = np.moveaxis(values.reshape(*values.shape[:2], -1), -1, 0)
            if varying := [draws for draws in series if np.ptp(draws) > 0]:
                r_hat = np.nan_to_num([arviz.rhat(draws) for draws in varying], nan=np.inf, posinf=np.inf)
                found[name] = (float(r_hat.max()), min(float(arviz.ess(draws)) for draws in varying))
    return found


def convergence(
    posterior: xr.Dataset, sample_stats: xr.Dataset, quantities: Iterable[str] | None = None
) -> tuple[dict[str, float | int | bool | str], list[Message]]:
    """A fit's diagnostics, `converged` among them, and a warning for each test that failed."""
    found = mixing(posterior, quantities) or {"lp": (np.inf, 0.0)}
    least_mixed = max(found, key=lambda name: found[name][0])
    least_sampled = min(found, key=lambda name: found[name][1])
    r_hat, ess = found[least_mixed][0], found[least_sampled][1]
    diverging = sample_stats["diverging"].values
    divergences = {"count": int(diverging.sum()), "draws": diverging.size}
    failures = []
    if r_hat > MAX_R_HAT:
        failures.append(Message("bayesian.r_hat", {"quantity": least_mixed, "excess": 100 * (min(r_hat, 100.0) - 1)}))
    if ess < MIN_BULK_ESS:
        failures.append(Message("bayesian.ess", {"quantity": least_sampled, "ess": int(ess), "limit": MIN_BULK_ESS}))
    if diverging.mean() > MAX_DIVERGENT_SHARE:
        failures.append(Message("bayesian.many_divergences", divergences))
    notable = NOTABLE_DIVERGENT_SHARE < diverging.mean() <= MAX_DIVERGENT_SHARE
    diagnostics: dict[str, float | int | bool | str] = {
        "converged": not failures,
        "max_r_hat": r_hat,
        "min_bulk_ess": ess,
        "divergences": divergences["count"],
        "draws": divergences["draws"],
        "least_sampled": least_sampled,
    }
    return diagnostics, failures + [Message("bayesian.some_divergences", divergences)] * bool(notable)
