"""A surplus-production model as an estimator, and the keys that it shares with the rule `production_model`."""

from typing import Any, ClassVar, Literal, Self

import jax
import jax.numpy as jnp
from pydantic import Field, model_validator

from mse.arrays import Numbers, namespace
from mse.contracts import Data
from mse.equations.production import shape_for
from mse.history import ESTIMATES
from mse.parts import Part, Positive
from procedures.estimators.estimator import SIZES, Assessed, Estimator
from procedures.estimators.forecast import Forecast, Outlook
from procedures.estimators.production_filter import Estimate, estimate, largest


class LognormalPrior(Part):
    """What the procedure's own model believes of a parameter before the data."""

    median: Positive = Field(description="The median.")
    cv: float = Field(ge=0.001, le=10, description="The sd over the mean. A very small one fixes the parameter.")


_K_IN_CATCHES = LognormalPrior(median=8, cv=1)


class ProductionKeys(Part):
    index: str = Field(description="The index that the model is fitted to.")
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

    @model_validator(mode="after")
    def _depletion_is_a_share(self) -> Self:
        if self.initial_depletion.median > 1.5:
            raise ValueError("initial_depletion is biomass over K, so 40 % is written 0.4.")
        return self

    def assessment(self, data: Data) -> Estimate:
        """The stock at the start of `data.year`. Years hidden by the data lag are taken to catch the last TAC."""
        found = _assess(self, data.catch, data.index[self.index], data.year - data.years[-1], data.last_tac)
        return found if namespace(data.catch, data.last_tac, self.b_msy_over_k) is jnp else jax.device_get(found)


@jax.jit
def _assess(rule: ProductionKeys, catch: Numbers, index: Numbers, lag: Numbers, last_tac: Numbers) -> Estimate:
    priors = (rule.r, rule.K or _K_IN_CATCHES, rule.process_sd, rule.index_sd, rule.initial_depletion)
    medians = jnp.array([prior.median for prior in priors], float).at[1].divide(largest(catch) if rule.K else 1.0)
    variances = jnp.log1p(jnp.array([prior.cv for prior in priors], float) ** 2)
    return estimate(catch, index, lag, last_tac, shape_for(rule.b_msy_over_k), jnp.log(medians), variances)


class _BiomassOutlook(Outlook):
    def tac(self, f: Numbers) -> Numbers:
        return f * self.sizes["biomass"][-1]


class Production(ProductionKeys, Estimator):
    """A state-space production model, fitted to the catch and an index. Its F is a harvest rate."""

    kind: Literal["production"] = "production"

    has_ages: ClassVar[bool] = False

    def indices(self) -> tuple[str, ...]:
        return (self.index,)

    def assess(self, memory: Any, data: Data, forecast: Forecast, due: Numbers) -> tuple[Assessed, Any]:
        """It gives the biomass of the year of the advice alone."""
        status, b_msy, _, failed = self.assessment(data)
        series = jnp.full(len(data.catch), jnp.nan).at[-1].set(status * b_msy)
        estimates = dict.fromkeys(ESTIMATES, series[0]) | {"forecast_ssb": series[-1]}
        return Assessed(_BiomassOutlook(dict.fromkeys(SIZES, series), estimates), failed), memory
