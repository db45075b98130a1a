"""A tab's figures: the report's own, cut to fit a screen."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

from experiments.explorer.tab import Tab
from mse.metrics import Median
from mse.pages.chart import Chart
from mse.pages.figure import Figure
from mse.pages.page import Block
from mse.pages.theme import ORANGE, Style
from mse.report.findings.scores import scores_in, yield_metric
from mse.report.findings.series import weights_in
from mse.report.sections.bands import band_chart
from mse.report.sections.names import Names
from mse.report.sections.rules import rule_figures
from mse.report.sections.trade_offs import risk_yield_figure
from mse.results.evaluation import Evaluation, estimate

_WIDTH, _HEIGHT = 245, 135
_MOST_PINNED_DRAWN, _YEARS_OF_HISTORY = 5, 20
_SERIES = ("ssb", "catch")


def _sized(chart: Chart, height: int = _HEIGHT) -> Chart:
    chart.width, chart.height = _WIDTH, height
    return chart


def _latest_pinned(tab: Tab) -> list[str]:
    """Of those that were run on the shown set."""
    names = [name for name, one in tab.pinned.items() if one.evaluation.description.procedures_in(tab.set_name)]
    return names[-_MOST_PINNED_DRAWN:]


def curve(tab: Tab) -> list[Block]:
    """The trial's rule, beside the rules that it is compared with."""
    if tab.trial.evaluation.results["rule_tac"].isnull().all():
        return [tab.language("explorer.no_curve")]
    procedures = list(dict.fromkeys([tab.trial.name, tab.origin, *_latest_pinned(tab)]))
    indices = [f"index_{name}" for name in tab.baseline.description.index_units]
    figures = rule_figures(tab.comparison(procedures, indices), tab.language, tab.set_name)
    if not figures:
        return [tab.language("explorer.no_curve")]
    return [Figure("curve", tab.language("explorer.curve"), [_sized(cast(Chart, figures[0].charts[0]))])]


def _band_charts(tab: Tab, evaluation: Evaluation, procedures: Sequence[str]) -> list[Chart]:
    """With only the recent history, which leaves room for the projection."""
    recent = Evaluation(evaluation.results.isel(history_year=slice(-_YEARS_OF_HISTORY, None)), evaluation.description)
    return [band_chart(recent, tab.language, tab.set_name, series, procedures) for series in _SERIES]


def bands(tab: Tab) -> list[Block]:
    charts = _band_charts(tab, tab.trial.evaluation, [tab.trial.name])
    for chart in charts:
        _sized(chart).panels = ()
    caption = tab.workbench.names.on_set(tab.language("explorer.bands"), tab.set_name)
    return [Figure("bands", caption, charts)]


def pinned_bands(tab: Tab) -> list[Block]:
    """A panel each, on the same scales as the trial's."""
    if not (pinned := _latest_pinned(tab)):
        return []
    procedures = [tab.trial.name, *pinned]
    charts = _band_charts(tab, tab.comparison(procedures, _SERIES), procedures)
    return [Figure("pinned", tab.workbench.names.on_set(tab.language("explorer.pinned_bands"), tab.set_name), charts)]


def risk_and_yield(tab: Tab) -> list[Block]:
    """Among all the experiment's procedures, with the trial marked."""
    procedures = [tab.trial.name, *tab.pinned, *tab.workbench.procedures]
    evaluation = tab.comparison(procedures, () if yield_metric(tab.baseline, tab.set_name) else ["catch"])
    evaluation.description = evaluation.description.model_copy(update={"featured": tuple(tab.compared)})
    if (figure := risk_yield_figure(evaluation, tab.language, tab.set_name)) is None:
        return []
    charts = [_sized(cast(Chart, chart), 150) for chart in figure.charts]
    for chart in charts:
        chart.points(*_place(tab, chart), Style(tab.trial.name, ORANGE, width=5.5, opacity=0.4))
    return [replace(figure, charts=charts)]


def _place(tab: Tab, chart: Chart) -> tuple[float, float]:
    """Of the trial, on a chart of risk against yield."""
    evaluation = tab.trial.evaluation
    names, scores = Names(evaluation, tab.language), scores_in(evaluation, [tab.set_name])
    risk = next(score.value for score in scores if names.metric(score.metric) == chart.y.title)
    if metric := yield_metric(evaluation, tab.set_name):
        return next(score.value for score in scores if score.metric == metric), risk
    weights = weights_in(evaluation, tab.set_name)
    outcomes = [evaluation.outcome(model, [tab.trial.name]) for model in weights]
    return estimate(Median.model_validate({"of": "catch"}), outcomes, [*weights.values()]).value[0], risk
