"""How a value settles as simulations are added."""

import numpy as np

from mse.metrics.estimates import Estimate
from mse.report.findings.scores import Score, standard_of
from mse.report.findings.series import weights_in
from mse.results.evaluation import Evaluation, estimate

FEWEST = 10
_STEPS = 12


def least_settled(evaluation: Evaluation, count: int) -> list[Score]:
    """The close calls that leave a verdict open, and then the values fewest standard errors from their standards."""

    open_calls = {(row.population, row.procedure) for row in evaluation.verdicts.itertuples() if row.close_call}

    def distance(score: Score) -> tuple[bool, bool, float]:
        errors = abs(float(standard_of(score).margin(score.value))) / score.standard_error
        return not score.close_call, (score.population, score.procedure) not in open_calls, errors

    return sorted((score for score in evaluation.scores.itertuples() if score.standard_error > 0), key=distance)[:count]


def running_estimate(evaluation: Evaluation, score: Score) -> tuple[np.ndarray, Estimate]:
    """Some numbers of simulations, and the estimate that a run of each size would have given."""
    total, weights = evaluation.results.sizes["simulation"], weights_in(evaluation, score.set)
    counts = np.unique(np.linspace(max(FEWEST, total / _STEPS / 2), total, _STEPS).round().astype(int))
    metric, found = evaluation.description.metrics[score.metric], []
    for run in map(evaluation.first, counts):
        found.append(
            estimate(metric, [run.outcome(model, [score.procedure]) for model in weights], [*weights.values()])
        )
    return counts, Estimate(*np.concatenate(found, axis=1))
