"""A model-based procedure: a surplus-production model, refitted for every advice, that feeds a hockey stick."""

from typing import Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from mse.arrays import namespace
from mse.contracts import Advice, Data
from mse.parts import NonNegative
from procedures.estimators.production import ProductionKeys
from procedures.rule import Rule, rolled_over_if


class ProductionModel(ProductionKeys, Rule):
    """Fits a state-space production model to the catch and an index, and sets TAC = harvest rate · estimated biomass.

    The harvest rate runs in a line from 0 at `lower` · Bmsy to `f_over_fmsy` · Fmsy at `upper` · Bmsy. If the fit does
    not converge, or has fewer than 5 values of the index, the last TAC is rolled over and the fallback is counted.
    """

    kind: Literal["production_model"] = "production_model"
    f_over_fmsy: NonNegative = Field(
        default=1.0, description="The harvest rate for a healthy stock, over the estimated Fmsy."
    )
    lower: NonNegative = Field(default=0.4, description="The estimated B / Bmsy below which there is no fishing.")
    upper: float = Field(
        default=0.8, gt=0, le=10, description="The estimated B / Bmsy above which the rate is at its full."
    )

    branches: ClassVar[tuple[str, ...]] = ("branches.below_lower", "branches.between", "branches.above_upper")
    _fits_a_model: ClassVar[bool] = True

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.lower >= self.upper:
            raise ValueError(f"lower ({self.lower:g}) must be below upper ({self.upper:g}).")
        return self

    def advise(self, state: Any, data: Data) -> tuple[Advice, Any]:
        status, b_msy, f_msy, failed = self.assessment(data)
        share = namespace(status).clip((status - self.lower) / (self.upper - self.lower), 0.0, 1.0)
        tac = share * self.f_over_fmsy * f_msy * status * b_msy
        branch = (status >= self.lower) * 1 + (status > self.upper) * 1
        return rolled_over_if(failed, Advice(tac, branch=branch), data), state
