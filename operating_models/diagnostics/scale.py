"""Whether the data identify the size of a biomass model's stock, or leave it to the priors.

An index gives only the trend. The size is known if the catches have left a mark on that trend.
"""

from dataclasses import replace

import numpy as np
import xarray as xr

from mse.language import Message
from operating_models.contracts import Fit

WIDEST_SPAN = 5.0
"""The upper 95 % limit over the lower. This is a CV of about 0.43."""
_TOPIC = "scale."


def wide_limits(key: str, draws: xr.DataArray) -> list[Message]:
    """The caveat `key`, if the draws of a measure of the stock's size are too far apart."""
    low, high = map(float, np.quantile(draws, [0.025, 0.975]))
    values = {"low": float(f"{low:.2g}"), "high": float(f"{high:.2g}")}
    return [Message(key, values, "caveat")] if high > WIDEST_SPAN * low else []


def with_scale_caveats(fit: Fit, caveats: list[Message], superseded: str = "") -> Fit:
    """They replace any that the fit was stored with, and the warning whose key is `superseded`."""
    others = [one for one in fit.warnings if not one.key.startswith(_TOPIC) and one.key != superseded]
    return replace(fit, warnings=[*others, *caveats])


def is_scale_unidentified(fit: Fit) -> bool:
    return any(warning.key.startswith(_TOPIC) for warning in fit.warnings)
