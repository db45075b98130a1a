"""Reference points read from the equilibrium at constant F, in which there is no chance."""

from typing import Literal

import numpy as np
from pydantic import Field

from mse.language import Message
from operating_models.reference_points.contract import Quantity
from operating_models.reference_points.point import (
    AtFishingMortality,
    BuiltInPoint,
    ReferencePointInputs,
    Undefined,
)
from operating_models.reference_points.searches import last_f_at_which


def _ssb_at(f: np.ndarray, inputs: ReferencePointInputs) -> np.ndarray:
    ssb = inputs.equilibrium_at(f).ssb
    return np.where(ssb > 0, ssb, np.nan)


class BZero(BuiltInPoint):
    """The equilibrium SSB with no fishing: R0 · φ(0), or a biomass model's unfished biomass."""

    level_of = "ssb"
    why_undefined = Message("reference_points.collapses_unfished")
    kind: Literal["b_zero"] = "b_zero"

    def values(self, inputs: ReferencePointInputs) -> np.ndarray:
        return _ssb_at(np.zeros(len(inputs.draws)), inputs)


class EquilibriumSsb(AtFishingMortality):
    """The equilibrium SSB at a constant F: R0 · φ(F) under a hockey stick. Undefined where the stock collapses."""

    level_of = "ssb"
    why_undefined = Message("reference_points.collapses")
    kind: Literal["equilibrium_ssb"] = "equilibrium_ssb"

    def values(self, inputs: ReferencePointInputs) -> np.ndarray:
        return _ssb_at(self.fishing_mortality(inputs), inputs)


class FLim(BuiltInPoint):
    """The highest F at which the equilibrium SSB is at least a limit.

    Under a hockey stick that breaks at the limit, this is where R0 · φ(F) equals it, and the stock collapses beyond.
    """

    level_of = "f"
    why_undefined = Message("reference_points.limit_not_met")
    kind: Literal["f_lim"] = "f_lim"
    limit: str | None = Field(
        default=None, description="The name of a reference point. Default: the lowest historical SSB."
    )

    def refers_to(self) -> dict[str, Quantity]:
        return {} if self.limit is None else {self.limit: "ssb"}

    def values(self, inputs: ReferencePointInputs) -> np.ndarray:
        limit = inputs.series("ssb").min(axis=-1) if self.limit is None else inputs.point(self.limit)

        def enough(f: np.ndarray) -> np.ndarray:
            ssb = inputs.equilibrium(f).ssb
            return (ssb >= limit[:, None]) & (ssb > 0)

        return last_f_at_which(enough, len(limit), inputs.model.max_f)


class FSpr(BuiltInPoint):
    """The F that leaves a share of the unfished SSB per recruit, φ(F) / φ(0).

    One value for the whole model: the median over its draws. Undefined if most of them collapse at that F.
    """

    level_of = "f"
    kind: Literal["f_spr"] = "f_spr"
    spr: float = Field(default=0.4, gt=0, lt=1, description="The spawning potential ratio: 0.4 gives F40%.")

    def values(self, inputs: ReferencePointInputs) -> float:
        each = inputs.once(("f_spr", self.spr), lambda: self._by_draw(inputs))
        counts = inputs.sample().draws if len(each) > 1 else np.ones(1, int)
        counted = np.repeat(np.arange(len(counts)), counts)
        f = float(np.median(np.nan_to_num(each[counted], nan=np.inf)))
        if np.isinf(f):
            raise Undefined(Message("reference_points.spr_beyond_cap", {"spr": self.spr, "max_f": inputs.model.max_f}))
        if not np.median(inputs.equilibrium_at(np.full(len(each), f)).ssb[counted]) > 0:
            raise Undefined(Message("reference_points.spr_beyond_collapse", {"spr": self.spr}))
        return f

    def _by_draw(self, inputs: ReferencePointInputs) -> np.ndarray:
        draws, max_f = len(inputs.draws), inputs.model.max_f
        unfished = inputs.equilibrium_at(np.zeros(draws)).ssb_per_recruit[:, None]
        if np.isnan(unfished).all():
            raise Undefined(Message("reference_points.no_recruits"))
        return last_f_at_which(lambda f: inputs.equilibrium(f).ssb_per_recruit >= self.spr * unfished, draws, max_f)


class F01(BuiltInPoint):
    """The F at which yield per recruit rises a tenth as steeply as at F = 0. A biomass model uses its yield."""

    level_of = "f"
    why_undefined = Message("reference_points.never_flattens")
    kind: Literal["f_01"] = "f_01"

    def values(self, inputs: ReferencePointInputs) -> np.ndarray:
        def height(f: np.ndarray) -> np.ndarray:
            found = inputs.equilibrium(f)
            return np.where(np.isnan(found.catch_per_recruit), found.catch, found.catch_per_recruit)

        def rise(f: np.ndarray) -> np.ndarray:
            return height(f + 1e-7) - height(f)

        draws = len(inputs.draws)
        at_origin = rise(np.zeros((draws, 1)))
        return last_f_at_which(lambda f: rise(f) > 0.1 * at_origin, draws, inputs.model.max_f)


class AtMsy(BuiltInPoint):
    """Undefined where equilibrium yield rises all the way to collapse, as it often does under a hockey stick."""

    why_undefined = Message("reference_points.no_peak")


class FMsy(AtMsy):
    """The F with the highest equilibrium yield. Undefined where yield rises all the way to collapse or to `max_f`."""

    level_of = "f"
    kind: Literal["f_msy"] = "f_msy"

    def values(self, inputs: ReferencePointInputs) -> np.ndarray:
        return inputs.f_msy


class BMsy(AtMsy):
    """The equilibrium SSB at `f_msy`."""

    level_of = "ssb"
    kind: Literal["b_msy"] = "b_msy"

    def values(self, inputs: ReferencePointInputs) -> np.ndarray:
        return inputs.equilibrium_at(inputs.f_msy).ssb


class Msy(AtMsy):
    """The maximum sustainable yield: the equilibrium catch at `f_msy`."""

    level_of = "catch"
    kind: Literal["msy"] = "msy"

    def values(self, inputs: ReferencePointInputs) -> np.ndarray:
        return inputs.equilibrium_at(inputs.f_msy).catch
