"""How each fleet and index is modelled, and the likelihood of their totals."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Self, TypeVar

import equinox as eqx
import numpy as np
from pydantic import Field

from mse.arrays import Numbers, namespace
from mse.errors import InputError, suggestion
from mse.parts import Part, Positive
from operating_models.formats.assessment_data import AssessmentData, Index, Series
from operating_models.formats.assessment_data.data import Measure, flat_selectivity
from operating_models.inference.laplace.joint_model import slot
from operating_models.inference.laplace.parameters import LOG, SD, ZERO
from operating_models.inference.laplace.smooth import log
from operating_models.stocks.state_space.compositions import Likelihood, in_units, usable
from operating_models.stocks.state_space.declaration import Declaration, block_name, blocks_of
from operating_models.stocks.state_space.deviations import normal_nll
from operating_models.stocks.state_space.selectivity import Selectivity

AnySeries = TypeVar("AnySeries", bound=Series)

LOWEST_SD = 0.05
"""Random effects can follow one series exactly. Its error must not go to zero, least of all in a projection."""


class SeriesModel(Part):
    """How a fleet is modelled. A key that is left out is taken from `every_fleet`, or else has its default."""

    selectivity: Selectivity | None = Field(default=None, description="By default, as in the data file.")
    composition: Likelihood | None = Field(
        default=None,
        description="The likelihood of the age compositions; by default dirichlet_miss0. miss0 leaves out ages that "
        "were not seen, and pool0 adds them to the next older age that was.",
    )
    sample_size: Positive | None = Field(default=None, description="For every composition, in place of the data's.")
    precision: Positive | None = Field(
        default=None,
        description="Holds the precision of Dirichlet compositions, which is about their effective sample size. By "
        "default it is estimated.",
    )
    cv: Positive | None = Field(default=None, description="For every total, in place of the data's.")
    cv_multiplier: Positive | None = Field(default=None, description="Multiplies each CV.")
    estimate_sd: bool | None = Field(
        default=None,
        description="Estimate a factor on the log-scale sd of the totals. By default, only for an index with no CV.",
    )

    def over(self, general: Self) -> Self:
        return general.model_copy(update={key: value for key, value in vars(self).items() if value is not None})

    @property
    def likelihood(self) -> Likelihood:
        return self.composition or "dirichlet_miss0"

    def applied(self, series: AnySeries) -> AnySeries:
        """The series with the CVs and sample sizes asked for."""
        if self.cv is not None:
            series = replace(series, cv=np.full_like(series.cv, self.cv), cv_stated=True)
        if self.sample_size is not None:
            series = replace(series, sample_size=(series.sample_size > 0) * self.sample_size, sample_size_stated=True)
        if self.likelihood.endswith("multinomial") and not series.sample_size_stated and usable(series).any():
            raise InputError(f'composition: "{self.likelihood}" needs a sample_size, and the data hold none.')
        if self.precision is not None and not self.likelihood.startswith("dirichlet"):
            raise InputError(f'precision: "{self.likelihood}" has none. It is for the Dirichlet likelihoods.')
        return replace(series, cv=series.cv * (self.cv_multiplier or 1.0))

    def declare_sd_factor(self, declaration: Declaration, series: Series) -> int:
        by_default = isinstance(series, Index) and not series.cv_stated
        if by_default if self.estimate_sd is None else self.estimate_sd:
            lowest = min(LOWEST_SD / np.sqrt(np.log1p(series.cv**2).mean()), 0.5)
            scale = replace(SD, limits=(np.log(lowest), np.inf))
            return declaration.parameters.fixed(f"sd_factor[{series.name}]", 1.0, scale)
        if not series.cv_stated:
            declaration.note("cv_assumed", name=series.name, cv=float(series.cv.mean()))
        return ZERO


class IndexModel(SeriesModel):
    """How an index is modelled. A key that is left out is taken from `every_index`, or else has its default."""

    use: bool | None = Field(
        default=None, description="If false, the index is left out of the fit and of the projections."
    )
    q_blocks: list[int] | None = Field(default=None, description="The years in which a new catchability starts.")
    measure: Measure | None = Field(
        default=None,
        description="What the totals follow. By default as the data say, and spawning biomass for a Lowestoft survey "
        "without ages. An index without ages then takes all ages, the mature fish, or a fleet's selectivity.",
    )
    fleet: str | None = Field(default=None, description="The fleet whose fishable biomass it is, if there are several.")

    def fleet_of(self, data: AssessmentData) -> int:
        """The position of the fleet whose selectivity an index of fishable biomass has."""
        names = [fleet.name for fleet in data.fleets]
        if self.fleet not in names and (self.fleet or len(names) > 1):
            raise InputError(f"fleet: say whose fishable biomass this is. {suggestion(self.fleet or '', names)}")
        return names.index(self.fleet) if self.fleet else 0

    def measured(self, index: Index, data: AssessmentData) -> Index:
        """The index with the units and weights of its `measure`."""
        if self.fleet and self.measure != "fishable_biomass":
            raise InputError('fleet: this is only for measure = "fishable_biomass".')
        if self.measure is None:
            return index
        if self.measure != "numbers" and self.measure != "total_biomass" and index.has_composition:
            raise InputError(f'measure: "{self.measure}" is for an index without ages, and this one has its own.')
        if self.measure == "numbers":
            return replace(index, units="numbers", measure=self.measure)
        if self.measure == "fishable_biomass":
            weight = data.fleets[self.fleet_of(data)].weight
        elif self.measure == "spawning_biomass":
            weight = data.spawning_weight * data.maturity
        else:
            weight = index.weight if index.units == "biomass" and not index.measure else data.stock_weight
        selectivity = index.selectivity if index.has_composition else flat_selectivity(*weight.shape)
        return replace(index, units="biomass", measure=self.measure, weight=weight, selectivity=selectivity)

    def declare_q(self, declaration: Declaration, index: Index, selectivity: np.ndarray) -> np.ndarray:
        """The position of log q in each year."""
        years, positions = declaration.data.years, np.full(len(index.total), ZERO)
        block = blocks_of(years, self.q_blocks or [], "q_blocks")
        log_q = np.log(declaration.rough.multipliers(index, selectivity))
        for within in block == np.unique(block)[:, None]:
            if np.isnan(log_q[within]).all():
                raise InputError(f"q_blocks: the index has no value in {years[within][0]}-{years[within][-1]}.")
            name = f"q[{index.name}{block_name(years, within)}]"
            positions[within] = declaration.parameters.fixed(name, np.exp(np.nanmean(log_q[within])), LOG)
        return positions


class Totals(eqx.Module):
    """Lognormal catches and indices, shaped (series, year)."""

    log_observed: Numbers
    seen: Numbers
    weight: Numbers
    """What turns predicted numbers at age into the total's units."""
    log_given_sd: Numbers
    log_sd_factor: Numbers

    @classmethod
    def of(cls, series: Sequence[Series], log_sd_factor: Sequence[int]) -> "Totals":
        observed, cv = np.array([one.total for one in series]), np.array([one.cv for one in series])
        weight = np.array([one.covered * in_units(one, one.units) for one in series])
        seen = observed > 0
        log_sd = 0.5 * np.log(np.log1p(cv**2))
        return cls(np.log(np.where(seen, observed, 1.0)), seen, weight, log_sd, slot(log_sd_factor))

    def predicted(self, at_age: Numbers) -> Numbers:
        return (at_age * self.weight).sum(axis=-1)

    @property
    def log_sd(self) -> Numbers:
        return self.log_given_sd + self.log_sd_factor[..., None]

    def log_median(self, at_age: Numbers, bias_correction: bool) -> Numbers:
        """The expected log of each observation."""
        xp = namespace(at_age)
        log_predicted = log(self.predicted(at_age) + ~self.seen)
        return log_predicted - xp.exp(2 * self.log_sd) / 2 if bias_correction else log_predicted

    def nll(self, at_age: Numbers, bias_correction: bool) -> Numbers:
        return self.seen * normal_nll(self.log_observed - self.log_median(at_age, bias_correction), self.log_sd)
