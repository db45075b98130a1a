"""Future natural mortality at age."""

from typing import Annotated, Literal

from pydantic import Field

from mse.history import History
from mse.inputs.part_kinds import Kinds
from mse.parts import Positive, Span
from operating_models.dynamics.age_structured.history import array
from operating_models.dynamics.age_structured.parts import NaturalMortality
from operating_models.dynamics.age_structured.schedules import (
    Recent,
    Replayed,
    Resampled,
    Schedule,
    Scheduled,
    constant,
    window,
)
from operating_models.dynamics.age_structured.survey_numbers import SurveyNumbersMortality


class RecentMortality(Recent, Scheduled, NaturalMortality):
    """The mean M at age of the last years."""

    kind: Literal["recent_mean"] = "recent_mean"

    def schedule(self, history: History) -> Schedule:
        return self.recent_mean(history, array(history, "natural_mortality"))


class FixedMortality(Scheduled, NaturalMortality):
    """A given M."""

    kind: Literal["fixed"] = "fixed"
    value: Positive | list[Positive] = Field(description="M at all ages, or at each.")

    def schedule(self, history: History) -> Schedule:
        return constant(history, "value", self.value)


class ReplayedMortality(Replayed, Scheduled, NaturalMortality):
    """The M at age of some historical years, in order."""

    kind: Literal["replay"] = "replay"

    def schedule(self, history: History) -> Schedule:
        return self.replayed(history, array(history, "natural_mortality"))


class ResampledMortality(Scheduled, NaturalMortality):
    """Each year takes the M at age of a historical year drawn at random."""

    kind: Literal["resample"] = "resample"
    years: Span | None = Field(default=None, description="The calendar years drawn from. By default all.")

    def schedule(self, history: History) -> Schedule:
        return Resampled(array(history, "natural_mortality")[:, window(history, self.years)], "natural mortality")


AnyMortality = Annotated[
    NaturalMortality,
    Kinds((RecentMortality, FixedMortality, ReplayedMortality, ResampledMortality, SurveyNumbersMortality)),
]
