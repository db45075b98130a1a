"""About how many simulations would settle a close call, if its value stayed where it is."""

from collections.abc import Sequence
from math import ceil, floor, inf, log10

import numpy as np

from mse import limits
from mse.metrics import TimeTo, YearsMeeting
from mse.metrics.estimates import ROUNDING, weighted
from mse.metrics.metric import window_of
from mse.metrics.sampling import variance
from mse.report.findings.scores import Score, standard_of
from mse.results.evaluation import Evaluation

_MOSTLY = 2 / 3
"""Until the draws hold this share of the variance, more simulations can still move a value out of their reach."""


def needs_draws(evaluation: Evaluation, score: Score) -> bool:
    """Whether a close call would stay one however many simulations were made from the same draws."""
    return score.draw_share >= _MOSTLY and _times_more(evaluation, score) == inf


def only_draws_settle(evaluation: Evaluation, close_calls: Sequence[Score]) -> bool:
    """Likewise for one procedure's verdict, which one sure failure would settle."""
    if failed := [score for score in close_calls if score.verdict == "fail"]:
        return all(needs_draws(evaluation, score) for score in failed)
    return any(needs_draws(evaluation, score) for score in close_calls)


def untested_draws(evaluation: Evaluation, close_calls: Sequence[Score]) -> float:
    """The fewest draws of a stock that has too few simulations of each to show their part in the error."""
    models = [model for score in close_calls for model in evaluation.description.weights(score.set)]
    simulations = evaluation.results.sizes["simulation"]
    return min((draws for draws in map(evaluation.draws, models) if draws > max(1, simulations / 2)), default=inf)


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
    """Variance falls with the count, but for the draws' share s. A gap of z errors reaches two at
    (1 − s) / ((z / 2)² − s) times as many simulations."""
    if np.isnan(score.standard_error):
        return np.nan
    metric = evaluation.description.metrics[score.metric]
    if isinstance(metric, YearsMeeting | TimeTo):
        gap = _deciding_year(evaluation, score, metric)
    else:
        gap = abs(standard_of(score).margin(score.value)) / score.standard_error
    room = (gap / 2) ** 2 - score.draw_share
    return (1 - score.draw_share) / room if room > ROUNDING**2 else inf


def _deciding_year(evaluation: Evaluation, score: Score, metric: YearsMeeting | TimeTo) -> float:
    """Such a metric moves in steps. This is the gap, in errors, of the year whose step would cross the standard."""
    weights = {model: share for model, share in evaluation.description.weights(score.set).items() if share}
    outcomes = [evaluation.outcome(model, [score.procedure]).during(window_of(metric)) for model in weights]
    events, shares = [outcome.evaluate(metric.when) for outcome in outcomes], [*weights.values()]
    excess = weighted(events, shares).mean(axis=1)[0] - metric.probability
    errors = np.sqrt(variance(events, shares, metric.sampling(outcomes, shares)).whole[0])
    gaps = excess / np.maximum(errors, ROUNDING)
    order = np.argsort(-gaps)
    reaching = np.argsort(order) < np.arange(len(gaps) + 1)[:, None]  # no year, then the surest, and so on to all
    met = standard_of(score).met(metric.from_yearly(np.where(reaching, inf, -inf)))
    return float(np.abs(gaps[order][np.diff(met)]).min(initial=inf))
