"""From a fit to an operating model: joint draws of the fixed and random effects, each made into a history."""

from typing import Any

import numpy as np
from scipy.special import expit

from mse.history import History
from operating_models.dynamics.age_structured.history import Index, age_history
from operating_models.formats.assessment_data import AssessmentData
from operating_models.formats.assessment_data.gap_filling import storable_names
from operating_models.inference.laplace.joint_model import Slot
from operating_models.inference.laplace.parameters import ZERO
from operating_models.stocks.state_space.curves import Selectivities, logistic
from operating_models.stocks.state_space.declaration import compact
from operating_models.stocks.state_space.deviations import Deviations
from operating_models.stocks.state_space.model import Population
from operating_models.stocks.state_space.natural_mortality import Mortality
from operating_models.stocks.state_space.series import Totals
from operating_models.stocks.state_space.structure import Assessment
from operating_models.stocks.state_space.survival import Cohorts

_FEWEST_RESIDUALS = 5


def history_of(assessment: Assessment, x: np.ndarray, **further: Any) -> History:
    """`x` is shaped (draw, parameter). The weights for SSB serve as stock weights."""
    data, model = assessment.data, assessment.model.at(x)
    stock, fleets = _populations(assessment, x), len(data.fleets)
    return age_history(
        data.years,
        data.ages,
        _indices(data, np.exp(model.log_multiplier[:, fleets:]), stock.selectivity[:, fleets:]),
        numbers=stock.numbers,
        fishing_mortality=stock.f,
        natural_mortality=compact(stock.m),
        stock_weight=data.spawning_weight,
        catch_weight=_catch_weight(data, stock.at_age * model.fishing[..., None]),
        maturity=data.maturity,
        spawning_time=data.spawning_time,
        index_sd=_observation_sd(assessment.model.totals, model.totals)[..., fleets:],
        **_survival_process(model.cohorts.survival),
        **_recruitment_process(model.cohorts),
        **_mortality_process(model.mortality),
        **_mortality_link(model.mortality),
        **(_logistic_parameters(model.selectivities, data.ages) if fleets == 1 else {}),
        **(_fleets(data, stock.at_age * model.fishing[..., None]) if fleets > 1 else {}),
        **further,
    )


def _populations(assessment: Assessment, x: np.ndarray) -> Population:
    """With a first axis of draws, and `at_age` for the fleets alone."""
    each = (assessment.model.at(one).population() for one in x)
    kept = (one._replace(at_age=one.at_age[: len(assessment.data.fleets)].copy()) for one in each)
    return Population._make(map(np.array, zip(*kept, strict=True)))


def _catch_weight(data: AssessmentData, caught: np.ndarray) -> np.ndarray:
    """The fleets' weights, averaged by their catches at age. Evenly, where nothing was caught."""
    weights = np.array([fleet.weight for fleet in data.fleets])
    if (weights == weights[0]).all():
        return weights[0]
    caught = np.where(caught.any(axis=1, keepdims=True), caught, 1.0)
    return (caught * weights).sum(axis=1) / caught.sum(axis=1)


def _fleets(data: AssessmentData, caught: np.ndarray) -> dict[str, Any]:
    """Their data count discards with the landings, so all is kept."""
    caught, weights = np.where(caught.any(axis=1, keepdims=True), caught, 1.0), [fleet.weight for fleet in data.fleets]
    return {
        "fleets": storable_names([fleet.name for fleet in data.fleets]),
        "fleet_share": (caught / caught.sum(axis=1, keepdims=True)).swapaxes(1, 2),
        **dict.fromkeys(("fleet_landed_weight", "fleet_discarded_weight"), np.stack(weights, axis=1)),
        **dict.fromkeys(("fleet_retention", "fleet_discard_mortality"), np.ones((len(weights), 1))),
    }


def _indices(data: AssessmentData, q: np.ndarray, selectivity: np.ndarray) -> list[Index]:
    observed = data.observed_indices()
    return [
        Index(
            index.name,
            observed[:, at].to_series().to_dict(),
            selectivity=compact(selectivity[:, at] * index.usual_ages),
            time=index.timing,
            weight=index.weight if index.units == "biomass" else None,
            q=compact(q[:, at]),
        )
        for at, index in enumerate(data.indices)
    ]


def _observation_sd(declared: Totals, drawn: Totals) -> np.ndarray:
    """NaN where it was not estimated, so that a projection takes the residuals, unless there are too few of those.

    A stated CV is often only the sampling error, and well under the scatter about the model.
    """
    estimated = declared.log_sd_factor.positions != ZERO if isinstance(declared.log_sd_factor, Slot) else False
    sd = np.sqrt(np.mean(np.exp(2 * drawn.log_sd), axis=-1, where=drawn.seen))
    return np.where(estimated | (drawn.seen.sum(axis=1) < _FEWEST_RESIDUALS), sd, np.nan)


def _process(deviations: Deviations, name: str, across: str) -> dict[str, Any]:
    (by_year, by_column), sd = deviations.correlations, np.exp(deviations.log_tau[:, -1])
    return {f"{name}_sd": sd, f"{name}_year_correlation": by_year, f"{name}_{across}_correlation": by_column}


def _survival_process(deviations: Deviations | None) -> dict[str, Any]:
    return {"process_error": 0.0} if deviations is None else _process(deviations, "process_error", "age")


def _recruitment_process(cohorts: Cohorts) -> dict[str, Any]:
    """Recruits that are coupled to survival are its first column."""
    deviations = cohorts.recruitment or cohorts.survival
    if cohorts.expected_recruits is None or deviations is None:
        return {}
    curve = np.exp(cohorts.expected_recruits.log_parameters)
    return {
        "recruitment_scale": curve[:, 0],
        "recruitment_bend": curve[:, -1],
        "recruitment_sd": np.exp(deviations.log_tau[:, 0]),
        "recruitment_correlation": deviations.correlations[0],
    }


def _mortality_process(mortality: Mortality) -> dict[str, Any]:
    if (random := mortality.random) is None:
        return {}
    process = _process(random.deviations, "m", "age") | ({"m_year_correlation": 1.0} if random.walks else {})
    return process | {"m_deviation": mortality.deviation[:, -1], "m_age_group": mortality.age_group}


def _mortality_link(mortality: Mortality) -> dict[str, Any]:
    if (covariate := mortality.covariate) is None:
        return {}
    observed = (covariate.observed * covariate.unit)[covariate.seen]
    return {
        "observed_survey_numbers": dict(zip(covariate.years[covariate.seen].tolist(), observed, strict=True)),
        "m_intercept": np.log(mortality.given[-1]) + mortality.log_estimated[..., -1, :],
        "m_slope": covariate.effect / covariate.unit,
        "m_lag": covariate.lag,
    }


def _logistic_parameters(selectivities: Selectivities, ages: np.ndarray) -> dict[str, Any]:
    """Of the first series, if its selectivity is logistic in every year."""
    family = next((one for one in selectivities.families if one.shape is logistic and one.applies[0].all()), None)
    if family is None:
        return {}

    def named(stem: str, logits: np.ndarray) -> dict[str, Any]:
        a50, k = np.moveaxis(len(ages) * expit(logits), -1, 0)
        return {f"{stem}_a50": ages[0] - 1 + a50, f"{stem}_k": k}

    found = named("selectivity", (family.means + family.deviations)[:, 0])
    if random := selectivities.random[0]:
        found |= named("selectivity_mean", family.means[:, 0, -1])
        found |= _process(random.deviations, "selectivity", "parameter")
        if random.values.shape[-1] == 1:
            found["selectivity_parameter_correlation"] = 1.0
    return found
