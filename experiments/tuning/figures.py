"""The trade-off frontier, the objective against each number that was varied, and the rule that came of it."""

import numpy as np

from experiments.tuning.goal import Criterion
from experiments.tuning.space import numbers_of
from experiments.tuning.wording import Wording
from mse.metrics.metric import ShareMetric
from mse.pages.chart import Axis, Chart
from mse.pages.figure import Figure
from mse.pages.theme import BLUE, DASHED, DOTTED, GREEN, INK, PURPLE, VERMILION, Style
from mse.report.sections.lines import standard_style
from mse.report.sections.names import with_unit
from mse.results.verdicts import Standard

_MOST_CHARTS = 3
_CELLS = 40


def frontier(gain: np.ndarray, margin: np.ndarray) -> np.ndarray:
    """The places of the candidates that no other beats on one count and matches on the other, by falling gain."""
    known = np.flatnonzero(np.isfinite(gain) & np.isfinite(margin))
    order = known[np.lexsort((-margin[known], -gain[known]))]
    return order[np.diff(np.maximum.accumulate(margin[order]), prepend=-np.inf) > 0]


def frontier_figure(words: Wording) -> Figure | None:
    """The standard that binds, then those most often missed. None if there is nothing to trade."""
    tuning, scores, criteria = words.tuning, words.tuning.search.scores, words.tuning.judges[0].criteria
    across = criteria.index(tuning.search.goal.traded(tuning.evaluation))
    others = [at for at in range(len(criteria)) if at != across and np.isfinite(scores.value[:, at]).any()]
    others.sort(key=lambda at: (criteria[at] != tuning.binding, at != 0, -scores.missed[:, at].sum()))
    charts = [_trade_off(words, across, at) for at in others[:_MOST_CHARTS]]
    return Figure("frontier", words.language("tuning.frontier_caption"), charts) if charts else None


def _trade_off(words: Wording, across: int, up: int) -> Chart:
    tuning, say, scores = words.tuning, words.language, words.tuning.search.scores
    criteria, standard = tuning.judges[0].criteria, Standard(scores.at_least[0, up], scores.at_most[0, up])
    role = "binding" if criteria[up] == tuning.binding else "other" if up else "objective"
    title = words.names.on_set(say(f"tuning.chart.{role}"), criteria[up].set)
    chart = Chart(_axis(words, criteria[across]), _axis(words, criteria[up]), title, width=290, height=260)
    for bound, beyond in zip(standard, (-np.inf, np.inf), strict=True):
        if np.isfinite(bound):
            chart.region(-np.inf, bound, np.inf, beyond, Style(say("trade_offs.failing"), VERMILION, opacity=0.08))
            chart.horizontal(bound, standard_style(words.names))
    x, y, written = scores.value[:, across], scores.value[:, up], tuning.written_scores[0].value[0]
    best = frontier(x, standard.margin(y) if standard.exists else y)
    if standard.exists:
        chart.line(x[best], y[best], Style(say("tuning.chart.frontier"), GREEN, width=1.5))
    _add_target(chart, words, across=across == 0, up=up == 0)
    return _with_candidates(chart, words, x, y, (written[across], written[up]))


def keys_figure(words: Wording) -> Figure:
    tuning, search, charts = words.tuning, words.tuning.search, []
    own, objective = numbers_of(search.space.entry), tuning.written_scores[0].objective[0]
    for key, values in zip(search.space.keys, np.array(search.candidates, float).T, strict=True):
        chart = Chart(Axis(key.name, zero=False, years=key.whole), _axis(words, search.goal.objective), height=220)
        _add_target(chart, words, across=False, up=True)
        written = (own.get(key.name, np.nan), objective)
        charts.append(_with_candidates(chart, words, values, search.scores.objective, written))
    return Figure("numbers", words.language("tuning.keys_caption"), charts)


def rule_figure(words: Wording) -> Figure | None:
    """A search may find a shape that no manager would adopt. None unless the rule is a curve on an index."""
    tuning, say, written = words.tuning, words.language, words.tuning.search.space.entry
    index, tuned = tuning.judges[0].as_written.results["rule_index"].values[0], tuning.entry
    if not written.rule.indices() or np.isnan(index).any():
        return None
    corners = np.array(tuned.rule.control_points(), float)
    index = np.unique([*index, *corners, *np.linspace(0, 1.25 * corners.max(initial=0.0), len(index))])
    before, after = written.curve(index), tuned.curve(index)
    if before is None or after is None or np.array_equal(before, after):
        return None
    chart = Chart(Axis(words.names.axis(f"index_{written.rule.indices()[0]}")), Axis(words.names.axis("tac")))
    chart.line(index, before, Style(say("tuning.as_written"), PURPLE, DASHED))
    return Figure("rule", say("tuning.rule_caption"), [chart.line(index, after, Style(words.chosen, INK))])


def _axis(words: Wording, criterion: Criterion) -> Axis:
    share = isinstance(words.tuning.evaluation.description.metrics[criterion.metric], ShareMetric)
    return Axis(with_unit(words.names.metric(criterion.metric), words.unit(criterion)), zero=False, share=share)


def _add_target(chart: Chart, words: Wording, across: bool, up: bool) -> None:
    """On the axis that shows the objective, if one does."""
    if (target := words.tuning.search.goal.target) is not None and (across or up):
        draw = chart.vertical if across else chart.horizontal
        draw(target, Style(words.language("tuning.chart.target"), INK, DOTTED, width=1.2))


def _with_candidates(chart: Chart, words: Wording, x: np.ndarray, y: np.ndarray, written: tuple[float, float]) -> Chart:
    tuning, say, scores = words.tuning, words.language, words.tuning.search.scores
    passing = "trade_offs.pass" if scores.has_standard.any() else "trade_offs.unjudged"
    for among, label, colour, shape in (
        (~scores.passes, "trade_offs.fail", VERMILION, "square"),
        (scores.passes, passing, BLUE, "circle"),
    ):
        shown = _thinned(np.column_stack([x, y]), among)
        chart.points(x[shown], y[shown], Style(say(label), colour, width=1.2, opacity=0.45, shape=shape))
    chart.points(*written, Style(say("tuning.as_written"), PURPLE, width=3, shape="square"))
    return chart.points(x[tuning.chosen], y[tuning.chosen], Style(words.chosen, INK, width=3.4, shape="diamond"))


def _thinned(points: np.ndarray, among: np.ndarray) -> np.ndarray:
    """The places of one point from each cell of a grid: more would only cover each other."""
    known = np.isfinite(points).all(axis=1)
    if not len(places := np.flatnonzero(known & among)):
        return places
    cells = np.round(_CELLS * (points[places] - points[known].min(axis=0)) / (np.ptp(points[known], axis=0) + 1e-300))
    return places[np.unique(cells, axis=0, return_index=True)[1]]
