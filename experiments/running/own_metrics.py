"""Works out a user's own metrics, and stores their values so that the results need none of the user's code."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from experiments.study import Study
from mse.errors import InputError
from mse.inputs.own_code import explained, is_own
from mse.metrics import Metric
from mse.metrics.metric import window_of
from mse.metrics.outcome import Outcome
from mse.metrics.sampling import REPLICATES
from mse.results.description import Description
from mse.results.evaluation import Evaluation
from mse.results.stores import Slab, Store


def store_own_metrics(study: Study, description: Description, store: Store) -> None:
    if "own_metric_value" in store.large:
        evaluation = Evaluation(store.results(), description)
        store.write(list(_own_metrics(study, evaluation, "own_metric_shift" in store.large)))


def _own_metrics(study: Study, evaluation: Evaluation, with_shifts: bool) -> Iterator[Slab]:
    """Each of a user's metrics by simulation, so that it can be weighted again later without its code.

    With it goes the shift in its mean under each replicate of the reference points.
    """
    description, simulations = evaluation.description, evaluation.results.sizes["simulation"]
    own = {
        name: metric.model_copy(update={"years": description.metrics[name].years})
        for name, metric in study.experiment.metrics.items()
        if is_own(metric)
    }
    for row, (name, metric) in enumerate(own.items()):
        values = np.full((len(description.operating_models), len(description.procedures), simulations), np.nan)
        shifts = np.zeros((*values.shape[:2], REPLICATES))
        for place, (model, stated) in enumerate(description.operating_models.items()):
            judged = set(description.procedures_in(stated.set) if name in description.metrics_in(stated.set) else ())
            for at, procedure in enumerate(description.procedures):
                if procedure in judged:
                    with study.experiment.document.at("metrics", name):
                        outcome, read = evaluation.outcome(model, [procedure]), set[str]()
                        values[place, at] = _per_simulation(metric, outcome, read)
                        if with_shifts and read & outcome.replicates.keys():
                            shifts[place, at] = _replicated_means(metric, outcome) - values[place, at].mean()
        yield Slab("own_metric_value", (row,), values[None])
        if with_shifts:
            yield Slab("own_metric_shift", (row,), shifts[None])


def _replicated_means(metric: Metric, outcome: Outcome) -> np.ndarray:
    """NaN for a replicate in which a point is undefined, since the user's code may not expect that."""
    defined = {name: ~np.isnan(outcome.points[name]) for name in outcome.replicates}
    means = np.full(REPLICATES, np.nan)
    for number in range(REPLICATES):
        again = outcome.replicate(number)
        if not any(np.isnan(again.points[name][where]).any() for name, where in defined.items()):
            means[number] = _per_simulation(metric, again, set()).mean()
    return means


class _WatchedPoints(dict[str, np.ndarray]):
    """Copies of the reference points, which note in `read` those that a metric asks for."""

    def __init__(self, points: Mapping[str, np.ndarray], read: set[str]) -> None:
        super().__init__({name: values.copy() for name, values in points.items()})
        self.read = read

    def __getitem__(self, name: str) -> np.ndarray:
        self.read.add(name)
        return super().__getitem__(name)


def _only_row(outcome: Outcome, name: str) -> np.ndarray:
    return outcome.series(name)[0].copy()


def _per_simulation(metric: Metric, outcome: Outcome, read: set[str]) -> np.ndarray:
    points = _WatchedPoints(outcome.points, read)
    alone = replace(
        outcome, series=partial(_only_row, outcome), points=points, unfished_ssb=outcome.unfished_ssb.copy()
    )
    try:
        values = np.asarray(metric.per_simulation(alone.during(window_of(metric))), float)
    except Exception as error:
        raise InputError(f"the metric failed with {explained(error)}") from error
    if values.shape != outcome.last_ssb.shape:
        raise InputError(
            f"per_simulation must give one number for each of the {len(outcome.last_ssb)} simulations, "
            f"and gave the shape {values.shape}. Reduce over the years with axis=-1."
        )
    return values
