"""A model-based procedure: a surplus-production model, refitted for every advice, that feeds a hockey stick."""

from typing import Any, ClassVar, Literal, Self

import jax
import jax.numpy as jnp
from pydantic import Field, model_validator

from mse.arrays import Numbers, namespace
from mse.contracts import Advice, Data
from mse.equations.production import shape_for
from mse.parts import NonNegative, Part, Positive
from procedures.estimators.production_filter import Estimate, estimate, largest
from procedures.rule import Rule
from procedures.rules.index_rule import rolled_over_if


class LognormalPrior(Part):
    """What the procedure's own model believes of a parameter before the data."""

    median: Positive = Field(description="The median.")
    cv: float = Field(ge=0.001, le=10, description="The sd over the mean. A very small one fixes the parameter.")


_K_IN_CATCHES = LognormalPrior(median=8, cv=1)


class ProductionModel(Rule):
    """Fits a state-space production model to the catch and an index, and sets TAC = harvest rate · estimated biomass.

    The harvest rate runs in a line from 0 at `lower` · Bmsy to `f_over_fmsy` · Fmsy at `upper` · Bmsy. If the fit does
    not converge, or has fewer than 5 values of the index, the last TAC is rolled over and the fallback is counted.
    """

    kind: Literal["production_model"] = "production_model"
    index: str = Field(description="The index that the model is fitted to.")
    f_over_fmsy: NonNegative = Field(
        default=1.0, description="The harvest rate for a healthy stock, over the estimated Fmsy."
    )
    lower: NonNegative = Field(default=0.4, description="The estimated B / Bmsy below which there is no fishing.")
    upper: float = Field(
        default=0.8, gt=0, le=10, description="The estimated B / Bmsy above which the rate is at its full."
    )
    b_msy_over_k: float = Field(
        default=0.5, ge=0.1, le=0.9, description="The curve: 0.5 is Schaefer's, and 0.368 Fox's."
    )
    r: LognormalPrior = Field(
        default=LognormalPrior(median=0.4, cv=0.5), description="The prior on the intrinsic rate of increase."
    )
    K: LognormalPrior | None = Field(
        default=None,
        description="The prior on carrying capacity. By default its median is 8 times the largest catch, CV 1.",
    )
    initial_depletion: LognormalPrior = Field(
        default=LognormalPrior(median=0.7, cv=0.5), description="The prior on B / K in the first year of the catch."
    )
    process_sd: LognormalPrior = Field(
        default=LognormalPrior(median=0.1, cv=0.5), description="The prior on the log-scale sd of process error."
    )
    index_sd: LognormalPrior = Field(
        default=LognormalPrior(median=0.25, cv=0.5), description="The prior on the log-scale sd of the index's error."
    )

    branches: ClassVar[tuple[str, ...]] = ("branches.below_lower", "branches.between", "branches.above_upper")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.lower >= self.upper:
            raise ValueError(f"lower ({self.lower:g}) must be below upper ({self.upper:g}).")
        if self.initial_depletion.median > 1.5:
            raise ValueError("initial_depletion is biomass over K, so 40 % is written 0.4.")
        return self

    def assessment(self, data: Data) -> Estimate:
        """The stock at the start of `data.year`. Years hidden by the data lag are taken to catch the last TAC."""
        found = _assess(self, data.catch, data.index[self.index], data.year - data.years[-1], data.last_tac)
        return found if namespace(data.catch, data.last_tac, self.lower) is jnp else jax.device_get(found)

    def advise(self, state: Any, data: Data) -> tuple[Advice, Any]:
        status, b_msy, f_msy, failed = self.assessment(data)
        share = namespace(status).clip((status - self.lower) / (self.upper - self.lower), 0.0, 1.0)
        tac = share * self.f_over_fmsy * f_msy * status * b_msy
        branch = (status >= self.lower) * 1 + (status > self.upper) * 1
        return rolled_over_if(failed, Advice(tac, branch=branch), data), state


@jax.jit
def _assess(rule: ProductionModel, catch: Numbers, index: Numbers, lag: Numbers, last_tac: Numbers) -> Estimate:
    priors = (rule.r, rule.K or _K_IN_CATCHES, rule.process_sd, rule.index_sd, rule.initial_depletion)
    medians = jnp.array([prior.median for prior in priors], float).at[1].divide(largest(catch) if rule.K else 1.0)
    variances = jnp.log1p(jnp.array([prior.cv for prior in priors], float) ** 2)
    return estimate(catch, index, lag, last_tac, shape_for(rule.b_msy_over_k), jnp.log(medians), variances)
