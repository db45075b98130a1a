"""About how many simulations would settle a close call, if its value stayed where it is."""

from collections.abc import Sequence
from math import ceil, floor, inf, log10

import numpy as np

from mse import limits
from mse.metrics import YearsMeeting
from mse.metrics.estimates import ROUNDING, standard_error, weighted
from mse.report.findings.scores import Score, standard_of
from mse.results.evaluation import Evaluation


def simulations_to_settle(evaluation: Evaluation, close_calls: Sequence[Score]) -> float:
    """For one procedure's verdict: one sure failure settles it, but a pass needs every standard settled.

    Infinite where no run could, and NaN where the error is unknown.
    """
    failed = [score for score in close_calls if score.verdict == "fail"]
    needs = np.array([_times_more(evaluation, score) for score in failed or close_calls])
    times = max(needs.min() if failed else needs.max(), 1.1)
    needed = times * evaluation.results.sizes["simulation"]
    if not needed <= limits.SIMULATIONS:
        return needed if np.isnan(needed) else inf
    unit = 10 ** floor(log10(needed))
    return ceil(needed / unit - ROUNDING) * unit


def _times_more(evaluation: Evaluation, score: Score) -> float:
    """Errors shrink with the root of the count, so a gap of z errors reaches two at (2 / z)² times as many."""
    if np.isnan(score.standard_error):
        return np.nan
    metric = evaluation.description.metrics[score.metric]
    if isinstance(metric, YearsMeeting):
        gap = _deciding_year(evaluation, score, metric)
    else:
        gap = abs(standard_of(score).margin(score.value)) / score.standard_error
    return (2 / gap) ** 2 if gap > ROUNDING else inf


def _deciding_year(evaluation: Evaluation, score: Score, metric: YearsMeeting) -> float:
    """A share of years moves in steps. This is the gap, in errors, of the year whose step would cross the standard."""
    weights = {model: share for model, share in evaluation.description.weights(score.set).items() if share}
    outcomes = [evaluation.outcome(model, [score.procedure]).during(metric.years) for model in weights]
    events = weighted([outcome.evaluate(metric.when) for outcome in outcomes], [*weights.values()])
    excess = events.mean(axis=1)[0] - metric.probability
    gaps = np.sort(excess / np.maximum(standard_error(events)[0], ROUNDING))[::-1]
    met = standard_of(score).met(np.arange(len(gaps) + 1) / len(gaps))
    return float(np.abs(gaps[np.diff(met)]).min(initial=inf))
