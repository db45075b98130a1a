"""The keys of a surplus-production fit."""

from typing import Annotated, Literal, Self

import xarray as xr
from pydantic import AfterValidator, Field, model_validator

from mse.equations.production import FOX, SCHAEFER, shape_for
from mse.errors import InputError, suggestion
from mse.parts import Part, Range, Span
from operating_models.formats.catch_and_indices import CatchTable, IndexTables
from operating_models.inference.bayesian.priors import Prior
from operating_models.inference.bayesian.sampler import Sampler


class Schaefer(Part):
    """Production is highest at half of K."""

    kind: Literal["schaefer"] = "schaefer"


class Fox(Part):
    """Production is highest at 37 % of K."""

    kind: Literal["fox"] = "fox"


class PellaTomlinson(Part):
    """Production is highest at a chosen share of K."""

    kind: Literal["pella_tomlinson"] = "pella_tomlinson"
    b_msy_over_k: float = Field(ge=0.1, le=0.9, description="Bmsy / K.")
    log_sd: float = Field(
        default=0, ge=0, le=1, description="The sd of a prior on the log of the shape m. 0 fixes the shape."
    )


class ProductionSampler(Sampler):
    """How the posterior is sampled. Its soft limits call for short steps."""

    draws: int = Field(default=1500, ge=20, le=100_000, description=Sampler.model_fields["draws"].description)
    target_acceptance: float = Field(
        default=0.99, gt=0, lt=1, description=Sampler.model_fields["target_acceptance"].description
    )


def _positive(prior: Prior) -> Prior:
    if not prior.is_positive:
        raise ValueError("this prior allows values below 0. Use a lognormal, a beta or a uniform above 0.")
    return prior


def _depletion(prior: Prior) -> Prior:
    if _positive(prior).density().distribution().median() > 1.5:
        raise ValueError("depletion is biomass over K, so 40 % is written 0.4.")
    return prior


def _biomass(prior: Prior) -> Prior:
    if _positive(prior).kind == "beta":
        raise ValueError("a beta lies between 0 and 1. Use a lognormal or a uniform.")
    return prior


def _lognormal(prior: Prior) -> Prior:
    if prior.kind != "lognormal":
        raise ValueError(f"this prior must be lognormal, not {prior.kind}.")
    return prior


PositivePrior = Annotated[Prior, AfterValidator(_positive)]
DepletionPrior = Annotated[Prior, AfterValidator(_depletion)]


class Settings(Part):
    """All that changes a surplus-production fit."""

    catch: CatchTable = Field(description="The catch, in the units of biomass.")
    indices: IndexTables = Field(min_length=1, description="A table of indices, or a list of such tables.")
    years: Span | None = Field(default=None, description="The years to fit. By default, all that have a catch.")
    shape: Annotated[Schaefer | Fox | PellaTomlinson, Field(discriminator="kind")] = Field(
        default=Schaefer(), description="The production curve."
    )
    r: PositivePrior = Field(description="The prior on the intrinsic rate of increase.")
    K: Annotated[Prior, AfterValidator(_biomass)] | None = Field(
        default=None,
        description="The prior on carrying capacity. By default its median is 8 times the largest catch, CV 1.",
    )
    initial_depletion: DepletionPrior = Field(
        default=Prior(median=0.9, cv=0.25), description="The prior on B / K in the first year, before process error."
    )
    final_depletion: Annotated[DepletionPrior, AfterValidator(_lognormal)] | None = Field(
        default=None, description="A lognormal prior on B / K in the last year."
    )
    q: dict[str, Annotated[Prior, AfterValidator(_lognormal)]] = Field(
        default_factory=dict, description="Lognormal priors on catchability, by index. The others have flat priors."
    )
    flat_q: Literal["log", "linear"] = Field(
        default="log", description="The scale on which those priors are flat. JABBA's is linear, which pulls K down."
    )
    catch_sd: float = Field(default=0.1, ge=0, le=0.5, description="The log-scale error of the reported catch.")
    min_index_sd: float = Field(
        default=0.2, ge=0, le=2, description="The log-scale error that every index has at least."
    )
    max_process_sd: float = Field(default=0.2, ge=0.04, le=1, description="A soft limit on the sd of process error.")
    depletion_limits: Range = Field(default=(0.02, 1.3), description="Soft limits on B / K in every year.")
    sampler: ProductionSampler = Field(default=ProductionSampler(), description="How the posterior is sampled.")

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        if not 0 < self.depletion_limits[0] < 1 <= self.depletion_limits[1]:
            raise ValueError("depletion_limits needs a lower limit between 0 and 1, and an upper limit of 1 or more.")
        return self

    def k_prior(self, data: xr.Dataset) -> Prior:
        return self.K or Prior(median=8 * float(data["catch"].max()), cv=1)

    def check(self, data: xr.Dataset) -> None:
        """Refuse keys that the data contradict."""
        names = list(map(str, data["index"].values))
        for name in self.q:
            if name not in names:
                raise InputError(f'q: there is no index "{name}". {suggestion(name, names)}')
        largest, high = float(data["catch"].max()), self.k_prior(data).density().distribution().ppf(0.999)
        if high < largest:
            raise InputError(
                f"K: the prior lies below {high:.4g}, but the largest catch is {largest:.4g}. Give both the same units."
            )

    def median_shape(self) -> float:
        if isinstance(self.shape, PellaTomlinson):
            return float(shape_for(self.shape.b_msy_over_k))
        return FOX if isinstance(self.shape, Fox) else SCHAEFER
