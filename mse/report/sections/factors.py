"""What matters: each metric by the levels of each factor, and each procedure by robustness trial."""

from dataclasses import replace

import numpy as np

from mse.language import Language
from mse.metrics.metric import ShareMetric
from mse.pages.chart import Axis, Chart
from mse.pages.figure import Figure
from mse.pages.page import Block, Section, folded_if_long
from mse.pages.table import Cell, Table, number, verdict
from mse.pages.theme import series_style
from mse.report.findings.factors import ScoresOf, effects, failures, level_scores, trial_groups, trials
from mse.report.findings.scores import featured, populations, standards_in, verdicts_in
from mse.report.sections.lines import standard_style
from mse.report.sections.metrics import heading, score_cell, unit
from mse.report.sections.names import Names, with_unit
from mse.report.sections.performance import MOST_ROWS_OPEN, scored_sets
from mse.results.evaluation import Evaluation

_MOST_CHARTS = 9


def ranking_table(evaluation: Evaluation, language: Language, set_name: str) -> Table:
    names, description = Names(evaluation, language), evaluation.description
    total, metrics = len(description.procedures_in(set_name)), description.metrics_in(set_name)
    rows: list[list[Cell | str]] = [
        [
            effect.factor,
            Cell(language("certainty.count", count=effect.verdicts, total=total)),
            *(number(effect.ranges[one], language, 2 if _is_share(one, names) else None) for one in metrics),
        ]
        for effect in effects(evaluation, set_name)
    ]
    headings = [language("factors.factor"), language("factors.verdicts")]
    headings += [f"{names.metric(one)}\n{unit(description.metrics[one], names)}".strip() for one in metrics]
    title, sheet = names.on_set(language("factors.ranking"), set_name), names.sheet("factors.ranking_sheet", set_name)
    return Table(title, headings, rows, language("factors.ranking_note"), sheet)


def _is_share(metric: str, names: Names) -> bool:
    return isinstance(names.evaluation.description.metrics[metric], ShareMetric)


def _ranked_levels(evaluation: Evaluation, set_name: str) -> list[str]:
    factors = evaluation.description.factors(set_name)
    return [level for effect in effects(evaluation, set_name) for level in factors[effect.factor]]


def levels_table(evaluation: Evaluation, language: Language, set_name: str) -> Table:
    names, scores, description = Names(evaluation, language), level_scores(evaluation, set_name), evaluation.description
    levels, metrics = _ranked_levels(evaluation, set_name), description.metrics_in(set_name)
    rows: list[list[Cell | str]] = [
        [names.procedure(name), names.model(level), *(score_cell(scores[level][name, one], names) for one in metrics)]
        for name in description.procedures_in(set_name)
        for level in levels
    ]
    headings = [language("performance.procedure"), language("factors.level")]
    headings += {score.metric: heading(score, names) for score in scores[levels[0]].values()}.values()
    title, sheet = names.on_set(language("factors.levels"), set_name), names.sheet("factors.levels_sheet", set_name)
    return Table(title, headings, rows, language("factors.levels_note"), sheet, names=2)


def levels_figure(evaluation: Evaluation, language: Language, set_name: str) -> Figure:
    """A chart for each metric, those with a standard first."""
    names, standards = Names(evaluation, language), standards_in(evaluation, set_name)
    metrics = sorted(evaluation.description.metrics_in(set_name), key=lambda name: name not in standards)
    charts = [_levels_chart(set_name, metric, names) for metric in metrics[:_MOST_CHARTS]]
    caption = f"{names.on_set(language('factors.levels'), set_name)}. {language('factors.caption')}"
    return Figure(names.file("factors", set_name), caption, charts)


def _levels_chart(set_name: str, metric: str, names: Names) -> Chart:
    evaluation = names.evaluation
    scores, levels = level_scores(evaluation, set_name), _ranked_levels(evaluation, set_name)
    title = with_unit(names.metric(metric), unit(evaluation.description.metrics[metric], names))
    up = Axis(categories=[names.model(level) for level in levels])
    chart = Chart(Axis(title, zero=False, share=_is_share(metric, names)), up, width=200, height=up.height)
    for place, procedure in enumerate(featured(evaluation, set_name)):
        style = series_style(place, names.procedure(procedure))
        for of_factor in evaluation.description.factors(set_name).values():
            values, rows = [scores[one][procedure, metric].value for one in of_factor], [*map(levels.index, of_factor)]
            chart.line(values, rows, replace(style, label="", width=1.0)).points(values, rows, style)
    bounds = standards_in(evaluation, set_name).get(metric, ())
    return chart.vertical([bound for bound in bounds if np.isfinite(bound)], standard_style(names))


def robustness_table(evaluation: Evaluation, language: Language, population: str) -> Table | None:
    """None if there is no trial, or no standard to hold it against."""
    if not (found := trials(evaluation, population)):
        return None
    names, groups = Names(evaluation, language), trial_groups(evaluation, population)
    columns = [[found[model] for model in models] for models in groups.values()]
    rows: list[list[Cell | str]] = [
        [names.procedure(name), verdict(*overall, language), *(_trial_cell(one, name, names) for one in columns)]
        for name, overall in verdicts_in(evaluation, population).items()
    ]
    headings = [language("performance.procedure"), language("factors.deciding"), *map(names.model, groups)]
    title = names.of_population(language("factors.robustness"), population)
    return Table(title, headings, rows, language("factors.robustness_note"), title)


def _trial_cell(models: list[ScoresOf], procedure: str, names: Names) -> Cell:
    """Several models fail if any one does."""
    say, own = names.language, [one for scores in models for one in scores.values() if one.procedure == procedure]
    if not own:
        return Cell(say("performance.not_run"))
    if not (failing := [failed for scores in models if (failed := failures(scores, procedure))]):
        return verdict("pass" if all(one.verdict for one in own) else "", any(one.close_call for one in own), say)
    first, *others = failing[0]
    detail = f"{names.metric(first.metric)}\u00a0{score_cell(first, names).text}"
    detail += f" {say('factors.more', count=len(others))}" if others else ""
    detail = say("certainty.count", count=len(failing), total=len(models)) if models[1:] else detail
    return replace(verdict("fail", all(failed[0].close_call for failed in failing), say), detail=detail)


def section(evaluation: Evaluation, language: Language) -> Section:
    tables = (robustness_table(evaluation, language, population) for population in populations(evaluation))
    blocks: list[Block] = [folded_if_long(table, MOST_ROWS_OPEN) for table in tables if table]
    for set_name in scored_sets(evaluation):
        if evaluation.description.factors(set_name):
            blocks += [ranking_table(evaluation, language, set_name), levels_figure(evaluation, language, set_name)]
            blocks.append(folded_if_long(levels_table(evaluation, language, set_name)))
    return Section(language("factors.title"), blocks)
