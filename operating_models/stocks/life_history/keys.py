"""The tables of a life history. Any of their numbers may be a prior."""

from collections.abc import Mapping
from math import inf
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from mse.parts import NonNegative, Part, Positive, Share
from operating_models.inference.bayesian.priors import Prior

MOST_OUTSIDE = 0.005
"""Of a prior that has no ends, so much may lie on impossible values. That part is cut off."""


class Possible(NamedTuple):
    """The values that a number may take."""

    low: float = 0.0
    high: float = inf
    with_low: bool = False
    with_high: bool = True

    def holds(self, value: float) -> bool:
        return self.low < value < self.high or value in [self.low] * self.with_low + [self.high] * self.with_high

    def __str__(self) -> str:
        low = f"{'at least' if self.with_low else 'above'} {self.low:g}"
        return low if self.high == inf else f"{low} and {'at most' if self.with_high else 'below'} {self.high:g}"

    def check(self, value: float | Prior) -> float | Prior:
        if not isinstance(value, Prior):
            if not self.holds(value):
                raise ValueError(f"{value:g} cannot be right: it must be {self}.")
            return value
        known = value.density().distribution()
        if (outside := known.cdf(self.low) + known.sf(self.high)) > MOST_OUTSIDE * (value.kind != "uniform"):
            raise ValueError(
                f"{100 * outside:.2g} % of this prior lies on impossible values: the number must be {self}. "
                "Narrow it, or give a range."
            )
        return value


def _even_within_a_range(value: Any) -> Any:
    return {"kind": "uniform", **value} if isinstance(value, Mapping) and "range" in value else value


POSSIBLE = {
    "natural_mortality": Possible(0.005, 5.0),
    "growth.k": Possible(0.005, 5.0),
    "growth.t0": Possible(-20.0, 5.0),
    "growth.cv": Possible(0.0, 0.5),
    "weight.b": Possible(1.0, 5.0),
    "recruitment.steepness": Possible(0.2, 10.0),
    "recruitment.sd": Possible(0.0, 3.0, with_low=True),
    "recruitment.correlation": Possible(-1.0, 1.0, with_high=False),
    "selectivity.at_linf": Possible(0.0, 1.0, with_low=True),
    "depletion": Possible(0.0, 1.0),
    "effort": Possible(with_low=True),
}
"""By key. Any other number is above zero."""
BEVERTON_HOLT_STEEPNESS = Possible(0.2, 1.0, with_high=False)

Uncertain = Annotated[float | Prior, BeforeValidator(_even_within_a_range)]
AboveZero = Annotated[Uncertain, AfterValidator(Possible().check)]


def limits_of(key: str) -> AfterValidator:
    return AfterValidator(POSSIBLE[key].check)


class GrowthCurve(Part):
    """L = L∞ · (1 − exp(−k · (age − t0)))."""

    linf: AboveZero = Field(description="L∞, the mean length of the oldest fish.")
    k: Annotated[Uncertain, limits_of("growth.k")] = Field(description="The yearly rate of growth towards it.")
    t0: Annotated[Uncertain, limits_of("growth.t0")] = Field(default=0.0, description="The age at a length of zero.")
    cv: Annotated[Uncertain, limits_of("growth.cv")] = Field(default=0.1, description="Of the lengths at one age.")


class WeightAtLength(Part):
    """Weight = a · length^b. The default gives kilograms from centimetres for a fish of usual shape."""

    a: AboveZero = Field(default=1e-5, description="It sets the unit of biomass, and no ratio depends on it.")
    b: Annotated[Uncertain, limits_of("weight.b")] = Field(default=3.0, description="The power.")


class MaturityAtLength(Part):
    """The two lengths become ages by the growth curve, and maturity is logistic in age."""

    l50: AboveZero | None = Field(default=None, description="The length at which half are mature.")
    l95: AboveZero | None = Field(default=None, description="That at which 95 % are. Default: 1.15 times `l50`.")
    estimator: Literal["froese_binohlan"] | None = Field(
        default=None, description="In place of both, estimates `l50` from L∞, with the estimator's own error."
    )

    @model_validator(mode="after")
    def _given_or_estimated(self) -> Self:
        if (self.l50 is None) == (self.estimator is None) or (self.estimator and self.l95):
            raise ValueError('give l50, and l95 if it is known; or else only estimator = "froese_binohlan".')
        return self


class EstimatedMortality(Part):
    """M from a published relation, with that relation's own error."""

    estimator: Literal["hamel_cope", "hamel_cope_growth"] = Field(description="From longevity, or from growth's k.")
    longevity: AboveZero | None = Field(default=None, description="The greatest age that has been seen, in years.")

    @model_validator(mode="after")
    def _has_what_it_needs(self) -> Self:
        if (self.estimator == "hamel_cope") != (self.longevity is not None):
            raise ValueError('"hamel_cope" needs a longevity, and "hamel_cope_growth" takes none.')
        return self


class StockRecruitment(Part):
    """Recruits of age 0 come from the same year's SSB. The curve is their mean."""

    curve: Literal["beverton_holt", "ricker"] = Field(default="beverton_holt", description="The curve.")
    r0: AboveZero | None = Field(
        default=None, description="Unfished recruitment. Default: 1000, or that which fits a `catch` and `depletion`."
    )
    steepness: Annotated[Uncertain, limits_of("recruitment.steepness")] = Field(
        description="The share of `r0` at a fifth of the unfished SSB."
    )
    sd: Annotated[Uncertain, limits_of("recruitment.sd")] = Field(
        default=0.7, description="The stationary sd of the log deviations, in the history and the projection."
    )
    correlation: Annotated[Uncertain, limits_of("recruitment.correlation")] = Field(
        default=0.4, description="Between one year's deviation and the next."
    )

    @model_validator(mode="after")
    def _steepness_suits_the_curve(self) -> Self:
        try:
            if self.curve == "beverton_holt":
                BEVERTON_HOLT_STEEPNESS.check(self.steepness)
        except ValueError as error:
            raise ValueError(f"the steepness of beverton_holt: {error}") from None
        return self


class SelectivityAtLength(Part):
    """A half-normal curve up to full selection, and another beyond it."""

    l5: AboveZero = Field(description="The length at which 5 % are selected.")
    full: AboveZero = Field(description="The first length at which all are.")
    at_linf: Annotated[Uncertain, limits_of("selectivity.at_linf")] = Field(
        default=1.0, description="The selectivity at L∞. Below 1 it makes a dome."
    )


class AssumedIndex(Part):
    """An index that each simulation observes, in its past too."""

    measure: Literal["biomass", "spawning_biomass", "fishable_biomass"] = Field(
        default="biomass", description="What it follows. Catch rates follow the fishable biomass."
    )
    mean: Positive | None = Field(
        default=None, description="Of the real series. A rule with a number in the index's units needs it. Otherwise 1."
    )
    time: Share = Field(default=0.0, description="The share of the year gone when it is taken.")
    sd: NonNegative = Field(
        default=0.3, le=5, description="Of its log, unless an `[observation]` table says otherwise."
    )
    first_year: int | None = Field(default=None, description="Of the series. Default: that of the history.")
