"""Recruits from the second year on: each a parameter of its own, or random about a mean or a curve."""

from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Literal

import equinox as eqx
from pydantic import Field

from mse.arrays import Numbers, namespace
from mse.equations.stock_recruit import beverton_holt, ricker
from mse.parts import Part
from operating_models.inference.laplace.joint_model import slot
from operating_models.inference.laplace.parameters import LOG
from operating_models.stocks.state_space.declaration import Declaration

_CURVE_SCALE = replace(LOG, saturates=True)


class ExpectedRecruits(eqx.Module):
    """The median recruitment of each year after the first."""

    log_parameters: Numbers
    curve: Callable[..., Numbers] | None = eqx.field(static=True, default=None)
    lag: int = eqx.field(static=True, default=0)
    """Years from spawning to recruitment. Cohorts spawned before the data begin take the first year's SSB."""

    def log(self, ssb: Numbers) -> Numbers:
        if self.curve is None:
            return self.log_parameters
        xp = namespace(ssb)
        parents = xp.concatenate([xp.broadcast_to(ssb[0], self.lag), ssb])[1 : len(ssb)]
        return xp.log(self.curve(parents, *xp.exp(self.log_parameters)))


class FreeRecruits(Part):
    """Each year's recruitment is a fixed effect, with no distribution."""

    kind: Literal["fixed_effects"] = "fixed_effects"


class RandomRecruits(Part):
    correlation: Literal["iid", "ar1_y"] = Field(
        default="iid", description="Whether the log deviations are independent, or AR(1) over years."
    )

    def declare(self, declaration: Declaration) -> ExpectedRecruits:
        raise NotImplementedError


class MeanRecruits(RandomRecruits):
    """Recruitment is a lognormal random effect about one level, whatever the SSB."""

    kind: Literal["mean"] = "mean"

    def declare(self, declaration: Declaration) -> ExpectedRecruits:
        level = declaration.parameters.fixed("recruitment_level", declaration.rough.numbers[0], LOG)
        return ExpectedRecruits(slot([level]))


class BevertonHoltRecruits(RandomRecruits):
    """Recruitment is a lognormal random effect about α · SSB / (1 + β · SSB)."""

    kind: Literal["beverton_holt"] = "beverton_holt"

    def declare(self, declaration: Declaration) -> ExpectedRecruits:
        return _declare_curve(declaration, beverton_holt)


class RickerRecruits(RandomRecruits):
    """Recruitment is a lognormal random effect about α · SSB · exp(−β · SSB)."""

    kind: Literal["ricker"] = "ricker"

    def declare(self, declaration: Declaration) -> ExpectedRecruits:
        return _declare_curve(declaration, ricker)


def _declare_curve(declaration: Declaration, curve: Callable[..., Numbers]) -> ExpectedRecruits:
    rough, fixed = declaration.rough, declaration.parameters.fixed
    beta = 1 / rough.ssb
    alpha = rough.numbers[0] / curve(rough.ssb, 1.0, beta)
    positions = [fixed("recruitment_alpha", alpha, _CURVE_SCALE), fixed("recruitment_beta", beta, _CURVE_SCALE)]
    return ExpectedRecruits(slot(positions), curve, int(declaration.data.ages[0]))


Recruitment = Annotated[
    FreeRecruits | MeanRecruits | BevertonHoltRecruits | RickerRecruits, Field(discriminator="kind")
]
