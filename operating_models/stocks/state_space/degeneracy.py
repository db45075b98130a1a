"""A degenerate fit follows one series exactly: its random effects have taken in all of that series' error."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from mse.language import Message
from operating_models.contracts import Fit
from operating_models.stocks.state_space.series import LOWEST_SD

HIGHEST_PRECISION = 20_000
"""Of an age composition, as an effective number of fish. No sampling programme comes near it."""
_FEWEST_VALUES = 3


def exact_compositions(estimates: pd.DataFrame, groups: Mapping[str, Any]) -> list[str]:
    """The names of the series whose age compositions are followed exactly."""
    parameters = estimates[estimates["year"].isna()].set_index("quantity")["estimate"]
    names = [str(name) for role in ("fleets", "indices") for name in groups[role]["series"].values]
    return [
        name
        for name in names
        if parameters.get(f"composition_precision[{name}]", 0.0) > HIGHEST_PRECISION
        or parameters.get(f"composition_sd[{name}]", 1.0) < HIGHEST_PRECISION**-0.5
    ]


def exact_indices(estimates: pd.DataFrame, groups: Mapping[str, Any]) -> list[str]:
    """Those whose error was estimated, and came out at its floor."""
    indices, estimated = groups["indices"], set(estimates["quantity"])
    sds = indices["sd"].mean("year").to_series()
    counts = indices["sd"].count("year").to_series()
    return [
        str(name)
        for name, sd in sds.items()
        if f"sd_factor[{name}]" in estimated and counts[name] >= _FEWEST_VALUES and sd < 1.1 * LOWEST_SD
    ]


def faults(estimates: pd.DataFrame, groups: Mapping[str, Any]) -> list[Message]:
    found = {
        "exact_composition": exact_compositions(estimates, groups),
        "exact_index": exact_indices(estimates, groups),
    }
    return [Message(f"state_space.{key}", {"name": ", ".join(names)}, "grave") for key, names in found.items() if names]


def reviewed(fit: Fit) -> Fit:
    """A degenerate fit does not count as converged, even though the search found an optimum."""
    warnings = faults(fit.estimates, fit.arrays)
    if not warnings or not fit.converged:
        return fit
    diagnostics = fit.diagnostics | {"converged": False, "degenerate": True}
    return replace(fit, diagnostics=diagnostics, warnings=[*fit.warnings, *warnings])
