"""The keys of an operating model of an age-structured stock."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal, cast

import numpy as np
from pydantic import Field

from mse.engine.changes import AT_AGE
from mse.engine.implementation import ImplementationError
from mse.engine.own_parts import PartError
from mse.errors import InputError
from mse.history import History
from mse.inputs.own_code import is_own
from mse.parts import Positive
from operating_models.contracts import Assumptions
from operating_models.dynamics.age_structured.biology import Biology
from operating_models.dynamics.age_structured.dynamics import Responses
from operating_models.dynamics.age_structured.fleets import Fleet, Fleets
from operating_models.dynamics.age_structured.growth import AnyGrowth, BuiltInGrowth, RecentGrowth, own_sizes
from operating_models.dynamics.age_structured.history import array, fleet_names, stated
from operating_models.dynamics.age_structured.length_at_age import Lengths
from operating_models.dynamics.age_structured.model import AgeModel
from operating_models.dynamics.age_structured.natural_mortality import AnyMortality, RecentMortality
from operating_models.dynamics.age_structured.own_recruitment import own_recruitment
from operating_models.dynamics.age_structured.own_schedules import own_schedules
from operating_models.dynamics.age_structured.parts import NaturalMortality, Selectivity
from operating_models.dynamics.age_structured.process_error import (
    NoProcessError,
    ProcessError,
    RandomSurvival,
    cohort_gain,
)
from operating_models.dynamics.age_structured.recruitment import (
    AnyRecruitment,
    BuiltInRecruitment,
    FittedRecruitment,
    ResampledRecruitment,
    with_draws,
)
from operating_models.dynamics.age_structured.retrospective import with_adjustment
from operating_models.dynamics.age_structured.schedules import Cycle, Schedule, Scheduled
from operating_models.dynamics.age_structured.selectivity import (
    AnySelectivity,
    RecentSelectivity,
    RegressedSelectivity,
    SelectivityResponse,
    to_maximum_of_one,
)
from operating_models.dynamics.age_structured.survey_numbers import MortalityResponse, SurveyNumbersMortality
from operating_models.dynamics.retrospective import Adjustment


@contextmanager
def _under(key: str) -> Iterator[None]:
    """A part's message starts with its own key, which goes after the part's."""
    try:
        yield
    except PartError as error:
        raise InputError(f"{key}: {error}") from error
    except InputError as error:
        raise InputError(f"{key}.{error}") from error


def _schedule(part: NaturalMortality | Selectivity, history: History, key: str) -> Schedule:
    with _under(key):
        return own_schedules(part, history, key)[key] if is_own(part) else cast(Scheduled, part).schedule(history)


class AgeAssumptions(Assumptions):
    """How an age-structured stock is carried forward. Any history can use any part that its data allow."""

    changeable = ("recruitment", *AT_AGE)

    recruitment: AnyRecruitment = Field(
        default=ResampledRecruitment(),
        description="Future recruitment. For a state-space stock the default is as_fitted.",
    )
    natural_mortality: AnyMortality = Field(
        default=RecentMortality(), description="Future M at age. Random effects of a state-space fit go on by default."
    )
    selectivity: AnySelectivity = Field(default=RecentSelectivity(), description="The fishery's future selectivity.")
    fleets: dict[str, Fleet] | bool | None = Field(
        default=None,
        description="By name: changes to the history's fleets, or new ones that replace its fishery. `true` keeps the "
        "history's apart, which is the default for an imported assessment, and `false` pools them.",
    )
    length_at_age: list[Positive] | None = Field(
        default=None, description="The mean at each age, for size limits and samples. Default: the history's."
    )
    length_cv: float | None = Field(
        default=None, gt=0, le=1, description="Of the lengths at one age. Default: the history's, or else 0.1."
    )
    growth: AnyGrowth = Field(default=RecentGrowth(), description="Future weights and maturity at age.")
    process_error: ProcessError = Field(
        default=NoProcessError(),
        description="Future deviations of survival. Those of a state-space fit go on by default.",
    )
    opening_numbers: Literal["all", "recruits"] = Field(
        default="all",
        description="Which of the history's numbers for the first projection year are used. The rest are survivors.",
    )
    depensation: float = Field(
        default=0.0,
        ge=0,
        lt=1,
        description="Below this share of the unfished SSB, recruits per spawner fall in proportion to the SSB.",
    )
    retrospective_adjustment: Adjustment = Field(
        default=False,
        description="Divide the last year's numbers by 1 + Mohn's rho of SSB: the fit's own if true, or this number.",
    )
    equilibrium: Literal["mean", "deterministic"] = Field(
        default="mean",
        description="Equilibria and reference points use the mean of recruitment and survival, which the projections "
        "deliver; or the stock-recruit curve alone, with no process error.",
    )

    def needs_peels(self) -> bool:
        return self.retrospective_adjustment is True

    def build(self, history: History, max_f: float) -> AgeModel:
        if (first_age := int(history["age"][0])) > history.sizes["year"]:
            raise InputError(f"stock: recruits enter at age {first_age}, so {first_age} years of history are needed.")
        history, notes = with_adjustment(history, self.retrospective_adjustment)
        if self.opening_numbers == "recruits":
            if "next_numbers" not in history:
                raise InputError("opening_numbers: the history has no numbers for the year after its last.")
            history = history.assign(next_numbers=history["next_numbers"].where(history["age"] == first_age))
        history = with_draws(history, self.recruitment)
        m = _schedule(self.natural_mortality, history, "natural_mortality")
        recent = self.selectivity if type(self.selectivity) is RecentSelectivity else RecentSelectivity()
        with _under("selectivity"):
            years = recent.recent(history)
        lengths = Lengths.of(history, years, self.length_at_age, self.length_cv)
        fleets = self._fleets(history, years, lengths)
        selectivity = (
            Cycle(fleets.selectivity[:, None]) if fleets else _schedule(self.selectivity, history, "selectivity")
        )
        with _under("growth"):
            growth = cast(BuiltInGrowth, self.growth)
            sizes = own_sizes(growth, history) if is_own(growth) else growth.schedules(history)
        with _under("process_error"):
            survival = self._survival(history)
        weights = sizes.stock_weight.typical, sizes.catch_weight.typical, sizes.maturity.typical
        time = float(array(history, "spawning_time")[-1])
        typical = Biology(m.typical, to_maximum_of_one(selectivity.typical), *weights, time)
        if "fbar_weight" in history:
            if not (fbar := typical.selectivity @ array(history, "fbar_weight")).all():
                raise InputError("selectivity: the fishery takes none of the stock's fbar_ages.")
            typical = typical._replace(selectivity=typical.selectivity / fbar[:, None])
        if fleets:
            typical = typical._replace(catch_weight=typical.catch_weight * fleets.weight)
        unfished = _unfished_ssb_per_recruit(typical)
        with _under("recruitment"):
            part = cast(BuiltInRecruitment, self.recruitment)
            recruits = own_recruitment(part, history, unfished) if is_own(part) else part.project(history, unfished)
            mean_multiplier = recruits.multipliers.typical if self.equilibrium == "mean" else np.ones(1)
        if self.equilibrium == "mean":
            typical = typical._replace(cohort_gain=cohort_gain(survival))
        m_responds = isinstance(self.natural_mortality, SurveyNumbersMortality)
        responses = self._responses(history)
        schedules = recruits, m, selectivity, sizes, survival
        return AgeModel(
            history,
            max_f,
            *schedules,
            typical,
            responses,
            m_responds,
            mean_multiplier,
            tuple(notes),
            self.depensation,
            fleets,
            getattr(self.process_error, "after_catch", False),
            lengths,
        )

    def fleet_implementation(self) -> dict[str, ImplementationError]:
        return {name: one.implementation for name, one in self._stated_fleets.items() if one.implementation}

    @property
    def _stated_fleets(self) -> dict[str, Fleet]:
        return self.fleets if isinstance(self.fleets, dict) else {}

    def _fleets(self, history: History, recent: slice, lengths: Lengths) -> Fleets | None:
        if self.fleets is True and not fleet_names(history):
            raise InputError(
                "fleets: the history has none. State them, or fit the stock afresh if its data have several."
            )
        if not (self.fleets or (self.fleets is not False and fleet_names(history) and "program" in history.attrs)):
            return None
        if type(self.selectivity) is not RecentSelectivity:
            raise InputError("selectivity: each fleet has its own. State those under fleets, or set fleets = false.")
        return Fleets.of(history, self._stated_fleets, recent, lengths)

    def _survival(self, history: History) -> Schedule:
        survival = self.process_error.schedule(history)
        coupled = stated(history, "process_error_follows_recruitment") and "recruitment_sd" in history
        if coupled and isinstance(survival, RandomSurvival) and self.recruitment == FittedRecruitment():
            return survival.following_recruitment(array(history, "recruitment_sd"))
        return survival

    def _responses(self, history: History) -> Responses | None:
        mortality = selectivity = None
        if isinstance(self.natural_mortality, SurveyNumbersMortality):
            with _under("natural_mortality"):
                mortality = self.natural_mortality.response(history)
        if isinstance(self.selectivity, RegressedSelectivity):
            selectivity = self.selectivity.response(history)
        if mortality is None and selectivity is None:
            return None
        ages, years = history.sizes["age"], history.sizes["year"]
        return Responses(
            mortality or MortalityResponse.absent(ages, years), selectivity or SelectivityResponse.absent(ages)
        )


def _unfished_ssb_per_recruit(typical: Biology) -> np.ndarray:
    ssb = typical.per_recruit(np.zeros(1))[0][:, 0]
    if not (ssb > 0).all():
        raise InputError("growth: no age has both a weight and a maturity above zero, so nothing would spawn.")
    if not (typical.selectivity * typical.catch_weight).any(axis=1).all():
        raise InputError("growth: no age that the fishery selects has a catch weight above zero.")
    return ssb
