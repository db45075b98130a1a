"""Whether a fit can be trusted: as numbers, and as warnings."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mse.history import History
from mse.language import Message
from operating_models.dynamics.retrospective import USUAL_RHO
from operating_models.inference.laplace.estimate import Estimate

SAME_NLL = 0.01
"""Searches that end closer than this have found the same optimum."""
VAGUE = 10.0
"""The upper limit of SSB over the lower, beyond which the data say little about the size of the stock."""
STRAY = 1.25
"""The factor by which the draws' median catch or SSB may differ from the estimate in any year."""
_NAMED = 6


def convergence(found: Estimate) -> dict[str, Any]:
    nll, count = float(found.optimum.mode.nll), len(found.marginal.free)
    return {
        "converged": found.converged,
        "nll": nll,
        "aic": 2 * nll + 2 * count,
        "fixed_effects": count,
        "random_effects": len(found.marginal.random),
        "max_gradient": found.optimum.max_gradient,
        "hessian_positive_definite": bool((np.linalg.eigvalsh(found.hessian[np.ix_(*[~found.pinned] * 2)]) > 0).all()),
        "undetermined_parameters": int(found.unidentified.sum()),
        "parameters_at_bounds": int(found.pinned.sum()),
    }


def agreement(restarts: xr.Dataset, found: Estimate) -> dict[str, Any]:
    change = np.where(restarts["converged"], restarts["nll"] - found.optimum.mode.nll, np.nan)
    return {
        "restarts": len(change),
        "restarts_agreeing": int((np.abs(change) < SAME_NLL).sum()),
        "restarts_better": int((change <= -SAME_NLL).sum()),
    }


def fit_warnings(found: Estimate, estimates: pd.DataFrame, history: History) -> Iterator[Message]:
    if not found.optimum.converged:
        gradient = np.abs(found.optimum.slopes.gradient) * ~found.optimum.stopped
        yield _warning("gradient", gradient=found.optimum.max_gradient, name=found.names(gradient == gradient.max())[0])
    for key, which in (("unidentified", found.unidentified), ("at_bounds", found.pinned)):
        if names := found.names(which):
            yield _warning(key, count=len(names), names="; ".join(names[:_NAMED] + ["…"] * (len(names) > _NAMED)))
    ssb = estimates[estimates["quantity"] == "ssb"].set_index("year")
    if (last := ssb.iloc[-1])["upper"] > VAGUE * last["lower"]:
        yield _warning("vague", year=int(ssb.index[-1]), lower=float(last["lower"]), upper=float(last["upper"]))
    ratio = np.median(history["ssb"], axis=0) / ssb["estimate"]
    if history.sizes["simulation"] >= 100 and (distance := np.abs(np.log(ratio))).max() > np.log(STRAY):
        yield _warning("draws_stray", year=int(distance.idxmax()), ratio=float(ratio[distance.idxmax()]))


def diagnostic_warnings(groups: Mapping[str, xr.Dataset], diagnostics: Mapping[str, Any]) -> Iterator[Message]:
    """From the restarts, the one-step residuals and the peels."""
    if diagnostics.get("restarts_better"):
        nll = groups["restarts"]["nll"].where(groups["restarts"]["converged"] > 0)
        yield _warning("better_optimum", gain=diagnostics["nll"] - float(nll.min()), starts=int(nll.idxmin()) + 1)
    totals = [groups[role] for role in ("fleets", "indices") if "one_step_residual" in groups.get(role, ())]
    if count := sum(int((one["residual"].notnull() & one["one_step_residual"].isnull()).sum()) for one in totals):
        yield _warning("one_step_missing", count=count)
    if count := diagnostics.get("unconverged_peels", 0):
        yield _warning("unconverged_peels", count=count)
    if (rho := diagnostics.get("mohns_rho_ssb", 0.0)) < USUAL_RHO[0] or rho > USUAL_RHO[1]:
        yield _warning("retrospective", rho=rho)


def _warning(key: str, **values: Any) -> Message:
    return Message(f"state_space.{key}", values)
