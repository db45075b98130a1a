"""When a retrospective pattern is allowed for, and by how much. The last year's stock is divided by 1 + Mohn's rho."""

from typing import Annotated, TypeAlias

import numpy as np
from pydantic import Field

from mse.errors import InputError
from mse.history import History
from mse.language import Message

USUAL_RHO = (-0.15, 0.20)
"""For the SSB of a long-lived stock (Hurtado-Ferro and others, 2015)."""
ADJUSTABLE_RHO = (-0.5, 1.5)
"""A pattern beyond this says that the peels or the fit have gone astray, and no adjustment mends that."""

Adjustment: TypeAlias = bool | Annotated[float, Field(gt=ADJUSTABLE_RHO[0], lt=ADJUSTABLE_RHO[1])]
"""True for the fit's own rho, or else the rho to use."""


def rho_to_apply(history: History, adjustment: Adjustment) -> tuple[float | None, list[Message]]:
    """The rho that an operating model's key asks for, or None for no adjustment, and what a reader must know of it."""
    if adjustment is False:
        return None, []
    if adjustment is not True:
        return adjustment, [Message("models.adjusted", {"rho": adjustment})]
    if "mohns_rho" not in history:
        raise InputError("retrospective_adjustment: true needs a fitted stock with peels. Give Mohn's rho as a number.")
    rho = float(history["mohns_rho"])
    if not ADJUSTABLE_RHO[0] < rho < ADJUSTABLE_RHO[1]:
        return None, [Message("models.not_adjusted", {"rho": rho} if np.isfinite(rho) else {"rho": "–"}, "caveat")]
    return rho, [Message("models.adjusted", {"rho": rho})]


def with_less_biomass(history: History, rho: float) -> History:
    """A biomass model's history, with the biomass of its last year and of the next divided by 1 + rho."""
    divisor = 1 + rho * (history["year"] == history["year"][-1])
    lower = {name: history[name] / divisor for name in ("ssb", "biomass", "exploitable_biomass")}
    return history.assign(lower | {"next_biomass": history["next_biomass"] / (1 + rho)})
