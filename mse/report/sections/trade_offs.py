"""Risk against yield, with the standards drawn in."""

from collections.abc import Sequence

import numpy as np

from mse.language import Language
from mse.metrics import Median, Probability, Risk
from mse.pages.chart import Axis, Chart
from mse.pages.figure import Figure
from mse.pages.page import Section
from mse.pages.theme import BLUE, GREY, VERMILION, Style
from mse.report.findings.scores import Score, featured, populations, scores_in, standard_of, verdicts_in, yield_metric
from mse.report.sections.lines import standard_style
from mse.report.sections.metrics import unit
from mse.report.sections.names import Names, with_unit
from mse.results.evaluation import Evaluation

_MOST_CHARTS = 3
_LOOKS = {"pass": (BLUE, "circle"), "fail": (VERMILION, "square"), "": (GREY, "diamond")}


def risk_yield_figure(evaluation: Evaluation, language: Language, set_name: str) -> Figure | None:
    """A chart for each of up to three probabilities. None if the set has none."""
    names, description = Names(evaluation, language), evaluation.description
    scores: dict[str, list[Score]] = {}
    for score in scores_in(evaluation, [set_name]):
        scores.setdefault(score.metric, []).append(score)
    if not (risks := _risks(evaluation, scores)):
        return None
    if catch := yield_metric(evaluation, set_name):
        catches = [score.value for score in scores[catch]]
        title = with_unit(names.metric(catch), unit(description.metrics[catch], names))
    else:
        catches, title = (
            _median_catches(evaluation, set_name),
            with_unit(language("trade_offs.catch"), names.unit("catch")),
        )
    charts = [_chart(Axis(title, zero=False), np.array(catches), scores[risk], names) for risk in risks]
    caption = names.on_set(language("trade_offs.title"), set_name) + ". " + language("trade_offs.caption")
    return Figure(names.file("risk_and_yield", set_name), caption, charts)


def _risks(evaluation: Evaluation, scores: dict[str, list[Score]]) -> list[str]:
    """Probabilities with standards, those most often failed first; or else other standards, or any probabilities."""
    metrics = evaluation.description.metrics

    def rank(name: str) -> int:
        return -sum(score.verdict == "fail" for score in scores[name])

    known = [name for name, rows in scores.items() if any(np.isfinite(score.value) for score in rows)]
    risks = [name for name in known if isinstance(metrics[name], Probability | Risk)]
    judged = [name for name in known if standard_of(scores[name][0]).exists]
    chosen = sorted([name for name in risks if name in judged] or judged or risks, key=rank)[:_MOST_CHARTS]
    return [name for name in known if name in chosen]


def _median_catches(evaluation: Evaluation, set_name: str) -> list[float]:
    description = evaluation.description.model_copy(
        update={"metrics": {"catch": Median.model_validate({"of": "catch"})}}
    )
    return list(Evaluation(evaluation.results, description).score(set_name)["value"])


def _chart(across: Axis, catches: np.ndarray, scores: Sequence[Score], names: Names) -> Chart:
    evaluation, say, first = names.evaluation, names.language, scores[0]
    values, low, high = np.array([(score.value, score.low, score.high) for score in scores]).T
    share = isinstance(evaluation.description.metrics[first.metric], Probability | Risk)
    chart = Chart(across, Axis(names.metric(first.metric), zero=False, share=share), width=290, height=260)
    for bound, beyond in ((first.at_least, -np.inf), (first.at_most, np.inf)):
        if np.isfinite(bound):
            chart.region(-np.inf, bound, np.inf, beyond, Style(say("trade_offs.failing"), VERMILION, opacity=0.08))
            chart.horizontal(bound, standard_style(names))
    if share:
        low, high = np.clip([low, high], 0, 1)
    chart.segments(catches, low, catches, high, Style(say("trade_offs.errors"), GREY, width=2.5, opacity=0.3))
    overall = verdicts_in(evaluation, first.population)
    verdicts = np.array([overall[score.procedure][0] for score in scores])
    for verdict, (colour, shape) in _LOOKS.items():
        label = say(f"trade_offs.{verdict or 'unjudged'}") if verdicts.any() else ""
        chart.points(
            catches[verdicts == verdict], values[verdicts == verdict], Style(label, colour, width=2.2, shape=shape)
        )
    named = np.isin([score.procedure for score in scores], featured(evaluation, first.set))
    labels = [names.procedure(score.procedure) for score, shown in zip(scores, named, strict=True) if shown]
    return chart.callouts(catches[named], values[named], labels, [_LOOKS[one][0] for one in verdicts[named]])


def section(evaluation: Evaluation, language: Language, all_figures: bool = True) -> Section:
    sets = evaluation.description.sets if all_figures else [of[0] for of in populations(evaluation).values()]
    figures = (risk_yield_figure(evaluation, language, name) for name in sets)
    return Section(language("trade_offs.title"), [figure for figure in figures if figure])
