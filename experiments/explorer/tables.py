"""A tab's tables and sentences, which are the report's own."""

from collections.abc import Sequence
from dataclasses import replace

from experiments.explorer.tab import Tab
from mse.pages.page import Block, Bullets, Warnings
from mse.pages.table import Cell, Table, verdict
from mse.report.findings.scores import Score, featured, populations, scores_in, standard_of, verdicts_in, yield_metric
from mse.report.sections.answer import verdict_sentences, warnings_section
from mse.report.sections.names import Names
from mse.report.sections.performance import performance_table, scored_sets, verdict_table

_MOST_UNJUDGED, _MOST_LISTED = 6, 20


def headline(tab: Tab) -> list[Block]:
    """For the procedures being compared: the verdict over all sets, then the shown set's standards and its catch."""
    evaluation, say = tab.comparison(tab.compared), tab.language
    if not (scores := scores_in(evaluation, [tab.set_name])):
        return [say("answer.no_metrics")]
    whole = performance_table(evaluation, say, tab.set_name)
    metrics = list(dict.fromkeys(score.metric for score in scores))
    judged = {score.metric for score in scores if standard_of(score).exists}
    shown = {*(judged or metrics[:_MOST_UNJUDGED]), yield_metric(evaluation, tab.set_name)}
    columns = [place for place, metric in enumerate(metrics, 1) if metric in shown]
    overall = verdicts_in(evaluation, scores[0].population)
    names, everywhere = Names(evaluation, say), scores_in(evaluation, populations(evaluation)[scores[0].population])
    procedures = dict.fromkeys(score.procedure for score in scores)
    rows = [
        [
            row[0],
            _with_reason(verdict(*overall[name], say), name, everywhere, names),
            *(row[place] for place in columns),
        ]
        for name, row in zip(procedures, whole.rows, strict=True)
    ]
    headings = [whole.headings[0], _overall_heading(names), *(whole.headings[at] for at in columns)]
    return [Table(whole.title, headings, rows)]


def _with_reason(cell: Cell, procedure: str, scores: Sequence[Score], names: Names) -> Cell:
    """The failed standards may be of a set that is not in view."""
    sets: dict[str, list[str]] = {}
    for score in scores:
        if score.procedure == procedure and score.verdict == "fail":
            sets.setdefault(score.set, []).append(names.metric(score.metric))
    reasons = [names.on_set(names.listed(metrics, most=1), set_name) for set_name, metrics in sets.items()]
    return replace(cell, detail="; ".join(filter(None, (cell.detail, *reasons))))


def _overall_heading(names: Names) -> str:
    several = len(names.evaluation.description.sets) > 1
    return names.language("performance.overall") + (f"\n{names.language('explorer.every_set')}" if several else "")


def reasons(tab: Tab) -> list[Block]:
    """Why the trial fails or is too close to call, on any set, and what to know before trusting its numbers."""
    evaluation = tab.trial.evaluation
    sentences = verdict_sentences(evaluation, tab.language, evaluation.description.population(tab.set_name))
    bullets = [item for block in sentences if isinstance(block, Bullets) for item in block.items]
    caveats = [block for block in sentences if isinstance(block, Warnings)]
    return [Bullets(bullets), *caveats, *warnings_section(evaluation, tab.language).blocks]


def full_tables(tab: Tab) -> list[Block]:
    """Every metric on every set, beside the experiment's own procedures or, of very many, the best."""
    others = list(tab.workbench.procedures)
    others = others if len(others) <= _MOST_LISTED else featured(tab.baseline, tab.set_name)
    evaluation = tab.comparison(list(dict.fromkeys([*tab.compared, *others])))
    if not (sets := scored_sets(evaluation)):
        return []
    verdicts = verdict_table(evaluation, tab.language, evaluation.description.population(tab.set_name))
    return [*filter(None, [verdicts]), *(performance_table(evaluation, tab.language, name) for name in sets)]
