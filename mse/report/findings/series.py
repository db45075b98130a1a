"""Yearly values over a set's models, as percentiles of their weighted pool.

Simulations are pooled and never averaged between models, which would hide the spread.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mse.metrics import Variability
from mse.metrics.estimates import ROUNDING, weighted
from mse.metrics.metric import window_of
from mse.results.evaluation import Evaluation

LEVELS = (0.1, 0.25, 0.5, 0.75, 0.9)
MOST_SIMULATIONS = 1000
"""Figures of percentiles use the first so many: more would not move a line."""


class Bands(NamedTuple):
    years: np.ndarray
    levels: np.ndarray
    """Shaped (level, year) for a history, and (level, procedure, year) for a projection."""


def weights_in(evaluation: Evaluation, set_name: str) -> dict[str, float]:
    """Of the models that count."""
    return {model: weight for model, weight in evaluation.description.weights(set_name).items() if weight}


def pooled_levels(values: Sequence[np.ndarray], weights: Sequence[float]) -> np.ndarray:
    """`LEVELS` of arrays shaped (..., simulation, year), one for each model. NaN where half the pool is."""
    pool = np.concatenate([value.swapaxes(-1, -2) for value in values], axis=-1)
    order = np.argsort(pool, axis=-1)
    pool = np.take_along_axis(pool, order, axis=-1)
    count = values[0].shape[-2]
    cumulative = (np.repeat(np.divide(weights, count), count)[order] * ~np.isnan(pool)).cumsum(axis=-1)
    known = cumulative[..., -1:]

    def at(level: float) -> np.ndarray:
        return np.take_along_axis(pool, (cumulative < level * known).sum(axis=-1, keepdims=True), axis=-1)

    levels = np.array([(at(level - ROUNDING) + at(level + ROUNDING)) / 2 for level in LEVELS])
    return np.where(known > 0.5 + ROUNDING, levels, np.nan)[..., 0]


def past(evaluation: Evaluation, model: str, name: str) -> np.ndarray:
    """A series shaped (simulation, history year), NaN in years that are not the model's."""
    if name == "harvest_rate":
        return ratio(past(evaluation, model, "catch"), past(evaluation, model, "biomass"))
    variable = evaluation.results.variables[f"history_{name}"]
    return variable[list(evaluation.description.operating_models).index(model), :MOST_SIMULATIONS].values


def future(evaluation: Evaluation, model: str, name: str, procedures: Sequence[str]) -> np.ndarray:
    """A series shaped (procedure, simulation, calendar year), NaN in years that are not the model's."""
    if name == "harvest_rate":
        return ratio(future(evaluation, model, "catch", procedures), future(evaluation, model, "biomass", procedures))
    models, known = list(evaluation.description.operating_models), list(evaluation.description.procedures)
    variable = evaluation.results.variables[name]
    return np.array([variable[models.index(model), known.index(one), :MOST_SIMULATIONS].values for one in procedures])


def ratio(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore", invalid="ignore"):
        return numerator / denominator


def _bands(years: np.ndarray, values: Sequence[np.ndarray], weights: Sequence[float]) -> Bands:
    """Over the years that every model has."""
    common = np.all([(~np.isnan(value)).reshape(-1, len(years)).any(axis=0) for value in values], axis=0)
    return Bands(years, np.where(common, pooled_levels(values, weights), np.nan))


def _relative(evaluation: Evaluation, model: str, values: np.ndarray, point: str | None) -> np.ndarray:
    return values if point is None else ratio(values, evaluation.points(model)[point][:MOST_SIMULATIONS, None])


def past_bands(evaluation: Evaluation, set_name: str, name: str, over: str | None = None) -> Bands:
    """`over` names a reference point to divide by, in each simulation."""
    weights = weights_in(evaluation, set_name)
    values = [_relative(evaluation, model, past(evaluation, model, name), over) for model in weights]
    return _bands(evaluation.results["history_year"].values, values, [*weights.values()])


def future_bands(
    evaluation: Evaluation, set_name: str, name: str, procedures: Sequence[str], over: str | None = None
) -> Bands:
    weights = weights_in(evaluation, set_name)
    values = [_relative(evaluation, model, future(evaluation, model, name, procedures), over) for model in weights]
    return _bands(evaluation.results["year"].values, values, [*weights.values()])


def example_paths(
    evaluation: Evaluation, set_name: str, name: str, procedures: Sequence[str], over: str | None = None
) -> list[np.ndarray]:
    """The first three simulations, from models picked by weight: the same futures for every procedure and series."""
    weights = weights_in(evaluation, set_name)
    picks = np.searchsorted(np.cumsum([*weights.values()]), [1 / 6, 1 / 2, 5 / 6])
    first = evaluation.first(3)
    picks = picks[: first.results.sizes["simulation"]]
    models = [list(weights)[at] for at in picks]
    return [_relative(first, one, future(first, one, name, procedures), over)[:, at] for at, one in enumerate(models)]


def yearly_probability(evaluation: Evaluation, set_name: str, when: str, procedures: Sequence[str]) -> np.ndarray:
    """Shaped (procedure, projection year), from every simulation, so that its mean is the tables' value."""
    weights = weights_in(evaluation, set_name)
    by_model = [evaluation.outcome(model, procedures).evaluate(when).mean(axis=1) for model in weights]
    return weighted(by_model, [*weights.values()])


def change_levels(
    evaluation: Evaluation, set_name: str, metric: Variability, procedures: Sequence[str], by_year: bool = False
) -> np.ndarray:
    """`LEVELS` of a metric's yearly changes: (level, procedure), or with `by_year`, (level, procedure, year)."""
    weights, first = weights_in(evaluation, set_name), evaluation.first(MOST_SIMULATIONS)
    changes = [metric.yearly(first.outcome(model, procedures).during(window_of(metric))) for model in weights]
    if by_year:
        return pooled_levels(changes, [*weights.values()])
    return pooled_levels([values.reshape(len(procedures), -1, 1) for values in changes], [*weights.values()])[..., 0]


def index_of(evaluation: Evaluation, set_name: str) -> str | None:
    """Of the indices that the set's models have, the one that most of its procedures use."""
    description, model = evaluation.description, next(iter(weights_in(evaluation, set_name)))
    procedures, first = description.procedures_in(set_name), evaluation.first(10)
    uses = Counter(description.procedures[name].index for name in procedures)
    known = [name for name in description.index_units if f"index_{name}" in evaluation.results and procedures]
    known = [name for name in known if np.isfinite(future(first, model, f"index_{name}", procedures[:1])).any()]
    return max(known, key=lambda name: uses[name], default=None)


def observed(evaluation: Evaluation, set_name: str, index: str) -> tuple[np.ndarray, np.ndarray]:
    """Years and values of an index, as the set's weightiest model has them."""
    weights = weights_in(evaluation, set_name)
    values = evaluation.results[f"observed_{index}"].sel(operating_model=max(weights, key=weights.__getitem__))
    return evaluation.results["history_year"].values, values.values
