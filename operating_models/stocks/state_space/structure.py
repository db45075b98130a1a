"""The keys that choose a model, and the model that they make of some data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import starmap
from typing import Any, Self, TypeVar, cast

import numpy as np
from pydantic import Field, model_validator

from mse.errors import InputError, located, suggestion
from mse.language import Message
from mse.parts import Part
from operating_models.formats.assessment_data import AssessmentData, Index, Series
from operating_models.inference.laplace.joint_model import slot
from operating_models.inference.laplace.parameters import Parameters
from operating_models.stocks.state_space.compositions import Likelihood, declare_compositions, usable
from operating_models.stocks.state_space.curves import Curve, Selectivities
from operating_models.stocks.state_space.declaration import Declaration
from operating_models.stocks.state_space.fishing_mortality import FishingMortality, FreeF
from operating_models.stocks.state_space.model import CatchAtAge
from operating_models.stocks.state_space.natural_mortality import FixedMortality, NaturalMortality
from operating_models.stocks.state_space.recruitment import FreeRecruits, MeanRecruits, Recruitment
from operating_models.stocks.state_space.selectivity import AsInFile
from operating_models.stocks.state_space.series import AnySeries, IndexModel, SeriesModel, Totals
from operating_models.stocks.state_space.start import rough_stock
from operating_models.stocks.state_space.survival import RandomSurvival, Survival, declare_cohorts

Settings = TypeVar("Settings", bound=SeriesModel)


@dataclass(frozen=True)
class Assessment:
    """A model of some data, ready to fit."""

    data: AssessmentData
    """With the CVs and sample sizes in use."""
    model: CatchAtAge
    parameters: Parameters
    likelihoods: list[Likelihood]
    notes: list[Message]

    @property
    def series(self) -> tuple[Series, ...]:
        return (*self.data.fleets, *self.data.indices)


class Structure(Part):
    recruitment: Recruitment = Field(
        default=MeanRecruits(), description="Fixed effects, or random about a mean or a curve."
    )
    survival: Survival = Field(default=RandomSurvival(), description="Exact, or with random deviations at every age.")
    natural_mortality: NaturalMortality = Field(default=FixedMortality(), description="Fixed or estimated.")
    fishing_mortality: FishingMortality = Field(default=FreeF(), description="Fixed effects, or a random walk.")
    bias_correction: bool = Field(
        default=False, description="Predictions are the means of lognormal numbers and totals, and not their medians."
    )
    every_fleet: SeriesModel = Field(default=SeriesModel(), description="How fleets are modelled.")
    every_index: IndexModel = Field(default=IndexModel(), description="How indices are modelled.")
    fleets: dict[str, SeriesModel] = Field(
        default={}, description="Keys that differ for a fleet, by its name in the data."
    )
    indices: dict[str, IndexModel] = Field(
        default={}, description="Keys that differ for an index, by its name in the data."
    )

    @model_validator(mode="after")
    def _coupling(self) -> Self:
        if isinstance(self.survival, RandomSurvival) and not self.survival.decoupled:
            if isinstance(self.recruitment, FreeRecruits):
                raise ValueError("recruits that are fixed effects cannot be coupled to survival.")
            if self.recruitment.correlation != "iid":
                raise ValueError("coupled recruits take the correlation of survival, so leave out their own.")
        return self

    def assessment(self, data: AssessmentData) -> Assessment:
        """Raises `InputError`, starting with the key at fault, if the data cannot support this model."""
        data, settings = self._in_use(data)
        _check(data)
        series = (*data.fleets, *data.indices)
        with located("natural_mortality"):
            declaration = Declaration(data, rough_stock(data, self.natural_mortality.given(data)))
            mortality = self.natural_mortality.declare(declaration)
        if isinstance(self.recruitment, FreeRecruits):
            _check_last_year(data)
        declared: list[tuple] = []
        for one, setting in zip(series, settings, strict=True):
            fishable = isinstance(setting, IndexModel) and setting.measure == "fishable_biomass"
            shared = declared[cast(IndexModel, setting).fleet_of(data)][0] if fishable else None
            declared.append(_declare_series(declaration, one, setting, self.fishing_mortality, shared))
        curves, random_curves, log_multiplier, random_f, log_sd_factor = map(list, zip(*declared, strict=True))
        likelihoods, precisions = [one.likelihood for one in settings], [one.precision for one in settings]
        model = CatchAtAge(
            cohorts=declare_cohorts(declaration, self.recruitment, self.survival),
            mortality=mortality,
            selectivities=Selectivities.of(curves, random_curves),
            totals=Totals.of(series, log_sd_factor),
            compositions=declare_compositions(declaration.parameters, series, likelihoods, precisions),
            log_multiplier=slot(log_multiplier),
            random_f=tuple(filter(None, random_f)),
            fishing=np.array([fleet.total != 0 for fleet in data.fleets]),
            index_time=np.array([index.timing for index in data.indices], dtype=float),
            spawning_time=np.array(data.spawning_time, dtype=float),
            spawning_weight=data.spawning_weight,
            maturity=data.maturity,
            bias_correction=self.bias_correction,
            years=data.years,
            last_year=np.array(np.inf),
        )
        return Assessment(data, model, declaration.parameters, likelihoods, declaration.notes)

    def _in_use(self, data: AssessmentData) -> tuple[AssessmentData, list[SeriesModel]]:
        """The data as the keys change them, and the settings of each series that remains."""
        fleets = _settings("fleets", self.fleets, self.every_fleet, data.fleets)
        indices = _settings("indices", self.indices, self.every_index, data.indices)
        indices = {index: setting for index, setting in indices.items() if setting.use is not False}
        indices = dict(self._measured(*pair, data) for pair in indices.items())
        data = replace(
            data, fleets=tuple(starmap(_applied, fleets.items())), indices=tuple(starmap(_applied, indices.items()))
        )
        return data, [*fleets.values(), *indices.values()]

    def _measured(self, index: Index, setting: IndexModel, data: AssessmentData) -> tuple[Index, IndexModel]:
        """An index without ages takes its selectivity from its measure, unless it has one of its own."""
        with located(_key(index)):
            if setting.measure not in (None, "numbers") and not index.has_composition:
                own = self.indices.get(index.name, IndexModel()).selectivity
                if own and setting.measure == "fishable_biomass":
                    raise InputError("selectivity: an index of fishable biomass has the fleet's. Leave this out.")
                setting = setting.model_copy(update={"selectivity": own})
            return setting.measured(index, data), setting


def _applied(series: AnySeries, setting: SeriesModel) -> AnySeries:
    with located(_key(series)):
        return setting.applied(series)


def _key(series: Series) -> str:
    return f"{'indices' if isinstance(series, Index) else 'fleets'}.{series.name}"


def _settings(
    key: str, named: Mapping[str, Settings], general: Settings, series: Sequence[AnySeries]
) -> dict[AnySeries, Settings]:
    names = [one.name for one in series]
    for name in named:
        if name not in names:
            raise InputError(f'{key}: the data have none called "{name}". {suggestion(name, names)}')
    return {one: named[one.name].over(general) if one.name in named else general for one in series}


def _check(data: AssessmentData) -> None:
    if len(data.ages) < 3 or len(data.years) < 5:
        raise InputError("data: this model needs at least 3 ages and 5 years.")
    if not data.indices:
        raise InputError("data: this model needs at least one index.")
    if not any(usable(series).any() for series in (*data.fleets, *data.indices)):
        raise InputError("data: this model needs age compositions, and no fleet or index has any.")
    if not (has_spawners := (data.maturity * data.spawning_weight).any(axis=1)).all():
        raise InputError(f"data: no age has both maturity and weight in {data.years[has_spawners.argmin()]}.")


def _check_last_year(data: AssessmentData) -> None:
    """Landings often run a year past the ages and the surveys."""
    seen = [one.sample_size > 0 for one in (*data.fleets, *data.indices)] + [one.total > 0 for one in data.indices]
    if (last := data.years[np.any(seen, axis=0)][-1]) < data.years[-1]:
        raise InputError(
            f"recruitment: there are no ages and no index after {last}, so the recruits of {data.years[-1]} cannot be "
            f'fixed effects. Set last_year = {last}, or let them vary about a mean with kind = "mean".'
        )


def _declare_series(
    declaration: Declaration, series: Any, setting: Any, f: FishingMortality, shared: list[Curve] | None
) -> tuple:
    """Its curves and the positions of its log F or log q, each with any random effects, and that of its sd's factor."""
    with located(_key(series)):
        with located("selectivity"):
            curves, random = (
                (shared, None) if shared else (setting.selectivity or AsInFile()).declare(declaration, series)
            )
        start, ages = declaration.parameters.start, np.arange(1.0, len(declaration.data.ages) + 1)
        selectivity = np.concatenate([curve.shape(start[None, curve.means], ages) for curve in curves])
        multipliers: tuple[np.ndarray, Any]
        if isinstance(series, Index):
            multipliers = setting.declare_q(declaration, series, selectivity), None
        else:
            multipliers = f.declare(declaration, series, selectivity)
        return curves, random, *multipliers, setting.declare_sd_factor(declaration, series)
