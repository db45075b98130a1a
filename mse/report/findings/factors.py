"""Scores by the levels of each factor, and by robustness trial."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mse.report.findings.scores import Score, judged_by, kept, model_scores, populations, standards_in
from mse.report.findings.weights import proportions
from mse.results.evaluation import Evaluation

ScoresOf = dict[tuple[str, str], Score]
"""By procedure and metric."""
_MOST_TRIALS = 12


def _scores_of(evaluation: Evaluation, set_name: str, models: list[str]) -> ScoresOf:
    weights = evaluation.description.weights(set_name)
    shares = proportions(np.array([*weights.values()]), np.isin(list(weights), models))
    rows = evaluation.score(set_name, dict(zip(weights, shares.tolist(), strict=True))).itertuples()
    return {(score.procedure, score.metric): score for score in rows}


def _judged(evaluation: Evaluation, set_name: str, groups: Mapping[str, list[str]]) -> dict[str, ScoresOf]:
    """A set that decides nothing is held against the standards of the first that does."""
    description = evaluation.description
    lead = populations(evaluation)[description.population(set_name)][0]
    standards = standards_in(evaluation, set_name if description.sets[set_name].decides else lead)
    found = {name: _scores_of(evaluation, set_name, models) for name, models in groups.items()}
    return {name: {key: judged_by(one, standards) for key, one in scores.items()} for name, scores in found.items()}


@kept
def level_scores(evaluation: Evaluation, set_name: str) -> dict[str, ScoresOf]:
    """By level, such as `M=high`: its models, weighted as they are in the set."""
    factors = evaluation.description.factors(set_name).values()
    return _judged(evaluation, set_name, {name: models for levels in factors for name, models in levels.items()})


def failures(scores: ScoresOf, procedure: str) -> list[Score]:
    """The sure ones first."""
    failed = (one for one in scores.values() if one.procedure == procedure and one.verdict == "fail")
    return sorted(failed, key=lambda score: score.close_call)


class Effect(NamedTuple):
    """How much a factor moves the results."""

    factor: str
    verdicts: int
    """The procedures that fail at some of its levels and not at others."""
    ranges: dict[str, float]
    """By metric, the gap between its highest and lowest level, averaged over the procedures."""


def effects(evaluation: Evaluation, set_name: str) -> list[Effect]:
    """The strongest first: by verdicts, and then by its ranges, each as a share of the widest of any factor."""
    description, scores, found = evaluation.description, level_scores(evaluation, set_name), []
    procedures, metrics = description.procedures_in(set_name), description.metrics_in(set_name)
    for factor, levels in description.factors(set_name).items():
        values = np.array(
            [[[scores[one][name, metric].value for metric in metrics] for name in procedures] for one in levels]
        )
        verdicts = sum(len({bool(failures(scores[one], name)) for one in levels}) > 1 for name in procedures)
        found.append(Effect(factor, verdicts, dict(zip(metrics, np.ptp(values, axis=0).mean(axis=0), strict=True))))
    ranges = np.nan_to_num([[*effect.ranges.values()] for effect in found])
    sizes = (ranges / np.maximum(ranges.max(axis=0), np.finfo(float).tiny)).mean(axis=1)
    return [found[at] for at in np.lexsort((-sizes, [-effect.verdicts for effect in found]))]


@kept
def trials(evaluation: Evaluation, population: str) -> dict[str, ScoresOf]:
    """For each model of the sets that decide nothing, its scores that the deciding set has a standard for.

    A metric whose `sets` leave the trial out is worked out all the same, since a trial passes only by meeting them all.
    """
    description, found = evaluation.description, dict[str, ScoresOf]()
    lead, *others = populations(evaluation)[population]
    standards = standards_in(evaluation, lead)
    for set_name in (name for name in others if not description.sets[name].decides):
        for (model, procedure, metric), score in model_scores(evaluation, set_name).items():
            if metric in standards:
                found.setdefault(model, {})[procedure, metric] = judged_by(score, standards)
        lacking = [metric for metric in standards if metric not in description.metrics_in(set_name)]
        for model in description.weights(set_name) if lacking else ():
            for score in evaluation.score(set_name, {model: 1.0}, lacking).itertuples():
                found.setdefault(model, {})[score.procedure, score.metric] = judged_by(score, standards)
    return found


def trial_groups(evaluation: Evaluation, population: str) -> dict[str, list[str]]:
    """Each trial on its own or, in a large set, those of each level together."""
    description, found, groups = evaluation.description, trials(evaluation, population), dict[str, list[str]]()
    for set_name in dict.fromkeys(description.operating_models[model].set for model in found):
        alone = {model: [model] for model in description.weights(set_name)}
        for name, models in (description.groups(set_name) if len(alone) > _MOST_TRIALS else alone).items():
            groups.setdefault(name, []).extend(models)
    return groups
