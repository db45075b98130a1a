"""From a fit to an operating model: joint draws of the fixed and random effects, each made into a history."""

from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
from scipy.special import expit

from mse.history import History
from operating_models.age_structured.history import Index, age_history
from operating_models.laplace.estimate import Estimate
from operating_models.state_space import curves
from operating_models.state_space.deviations import Deviations
from operating_models.state_space.model import Population, evaluate
from operating_models.state_space.structure import Assessment

SEED = 20211


def drawn_history(assessment: Assessment, found: Estimate, count: int) -> History:
    return history_of(assessment, found.draw(count, np.random.default_rng(SEED)))


def history_of(assessment: Assessment, x: np.ndarray) -> History:
    """`x` is shaped (draw, parameter). Fleets are summed, and the weights for SSB serve as stock weights."""
    data, model = assessment.data, assessment.model
    stock = _populations(assessment, x)
    log_sd, seen = model.totals.log_sd(x), model.totals.seen
    index_sd = np.sqrt(np.mean(np.exp(2 * log_sd), axis=2, where=seen))[:, len(data.fleets) :]
    return age_history(
        data.years,
        data.ages,
        _indices(assessment, x, stock),
        numbers=stock.numbers,
        fishing_mortality=stock.f,
        natural_mortality=_compact(stock.m),
        stock_weight=data.spawning_weight,
        catch_weight=_catch_weight(assessment, stock),
        maturity=data.maturity,
        spawning_time=data.spawning_time,
        index_sd=index_sd,
        **_survival_process(assessment, x),
        **_mortality_link(assessment, x),
        **_logistic_parameters(assessment, x),
    )


def _populations(assessment: Assessment, x: np.ndarray) -> Population:
    """With a first axis of draws, and `at_age` for the fleets alone."""
    fleets = len(assessment.data.fleets)
    return Population._make(
        map(np.array, zip(*((*one[:-1], one.at_age[:fleets].copy()) for one in _each(assessment, x)), strict=True))
    )


def _each(assessment: Assessment, x: np.ndarray) -> Iterator[Population]:
    model = jax.device_put(assessment.model)
    return (evaluate(model, one)[0] for one in x)


def _compact(values: np.ndarray) -> np.ndarray:
    """With a length of 1 along each axis on which it does not vary."""
    for axis in range(values.ndim):
        if (values == (first := values.take([0], axis))).all():
            values = first
    return values


def _catch_weight(assessment: Assessment, stock: Population) -> np.ndarray:
    """The fleets' weights, averaged by their catches at age. Evenly, where nothing was caught."""
    weights = np.array([fleet.weight for fleet in assessment.data.fleets])
    if (weights == weights[0]).all():
        return weights[0]
    caught = stock.at_age * assessment.model.fishing[..., None]
    caught = np.where(caught.any(axis=1, keepdims=True), caught, 1.0)
    return (caught * weights).sum(axis=1) / caught.sum(axis=1)


def _indices(assessment: Assessment, x: np.ndarray, stock: Population) -> list[Index]:
    observed = assessment.data.observed_indices()
    return [
        Index(
            index.name,
            observed.sel(index=index.name).to_series().to_dict(),
            selectivity=_compact(stock.selectivity[:, at] * index.usual_ages),
            time=index.timing,
            weight=index.weight if index.units == "biomass" else None,
            q=_compact(np.exp(x[:, assessment.model.log_multiplier[at]])),
        )
        for at, index in enumerate(assessment.data.indices, len(assessment.data.fleets))
    ]


def _process(deviations: Deviations, x: np.ndarray, name: str, across: str) -> dict[str, np.ndarray]:
    by_year, by_column = deviations.correlations(x)
    sd = np.exp(deviations.log_tau(x)[:, -1])
    return {f"{name}_sd": sd, f"{name}_year_correlation": by_year, f"{name}_{across}_correlation": by_column}


def _survival_process(assessment: Assessment, x: np.ndarray) -> dict[str, Any]:
    if (deviations := assessment.model.cohorts.survival) is None:
        return {"process_error": 0.0}
    return _process(deviations, x, "process_error", "age")


def _mortality_link(assessment: Assessment, x: np.ndarray) -> dict[str, Any]:
    mortality = assessment.model.mortality
    if (covariate := mortality.covariate) is None:
        return {}
    observed = (covariate.observed * covariate.unit)[covariate.seen]
    return {
        "observed_survey_numbers": dict(zip(covariate.years[covariate.seen].tolist(), observed, strict=True)),
        "m_intercept": _compact(np.log(mortality.given[-1]) + x[:, mortality.log_estimated[-1]]),
        "m_slope": x[:, covariate.effect] / covariate.unit,
        "m_lag": covariate.lag,
    }


def _logistic_parameters(assessment: Assessment, x: np.ndarray) -> dict[str, Any]:
    """For a fishery of one fleet whose selectivity is logistic in every year."""
    ages, yearly, random = assessment.data.ages, assessment.curves[0], assessment.random_curves[0]
    if len(assessment.data.fleets) > 1 or any(curve.shape is not curves.logistic for curve in yearly):
        return {}
    means, deviations = (x[:, [curve[part] for curve in yearly]] for part in (1, 2))

    def named(stem: str, logits: np.ndarray) -> dict[str, np.ndarray]:
        a50, k = np.moveaxis(len(ages) * expit(logits), -1, 0)
        return {f"{stem}_a50": ages[0] - 1 + a50, f"{stem}_k": k}

    found = named("selectivity", means + deviations)
    if random is not None:
        found |= named("selectivity_mean", means[:, -1]) | _process(random.deviations, x, "selectivity", "parameter")
        if random.positions.shape[1] == 1:
            found["selectivity_parameter_correlation"] = np.ones(1)
    return found
