"""Three signs that the priors, and not the data, decide the size of the stock."""

import numpy as np
import xarray as xr

from mse.language import Message
from operating_models.contracts import Fit
from operating_models.diagnostics.scale import wide_limits
from operating_models.stocks.surplus_production.settings import Settings

_MOST_SHIFT = 1.5
"""The factor by which the other flat prior on q may move MSY."""
_MOST_VARIANCE_LEFT = 0.8
"""The share of the prior variance of log K that may be left in the posterior."""


def scale_caveats(settings: Settings, fit: Fit) -> list[Message]:
    """Wide limits are the plainest sign. The other two find a prior that has made the limits narrow."""
    posterior, prior = fit.arrays["posterior"].to_dataset(), fit.arrays["prior"].to_dataset()
    return (
        wide_limits("scale.wide_msy", posterior["MSY"])
        or _moved_by_q(settings, posterior)
        or _repeats_prior(posterior, prior)
    )


def _moved_by_q(settings: Settings, posterior: xr.Dataset) -> list[Message]:
    """The two flat priors differ by a factor Πq. To first order, it moves mean log MSY by Cov(log MSY, Σ log q)."""
    flat = [name for name in posterior["index"].values if name not in settings.q]
    log_q = xr.ufuncs.log(posterior["q"].sel(index=flat)).sum("index")
    shift = abs(float(xr.cov(xr.ufuncs.log(posterior["MSY"]), log_q)))
    other = "linear" if settings.flat_q == "log" else "log"
    return [Message("scale.prior_on_q", {"other": other}, "caveat")] if shift > np.log(_MOST_SHIFT) else []


def _repeats_prior(posterior: xr.Dataset, prior: xr.Dataset) -> list[Message]:
    left = float(np.log(posterior["K"].values).var() / np.log(prior["K"].values).var())
    return [Message("scale.prior_on_k", {}, "caveat")] if left > _MOST_VARIANCE_LEFT else []
