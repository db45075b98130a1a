"""How far the verdicts can be trusted: under other weights, model by model, and with more simulations."""

from mse.language import Language
from mse.metrics.metric import ShareMetric
from mse.pages.chart import Axis, Chart
from mse.pages.figure import Figure
from mse.pages.page import Block, Section, folded_if_long
from mse.pages.table import Cell, Table, verdict
from mse.pages.theme import Style
from mse.report.findings.convergence import FEWEST, least_settled, running_estimate
from mse.report.findings.scores import Score, standard_of
from mse.report.findings.weights import Reweighting, drivers, reweighting
from mse.report.sections.lines import standard_style
from mse.report.sections.metrics import score_cell, unit
from mse.report.sections.names import Names, with_unit
from mse.results.evaluation import Evaluation


def weights_table(evaluation: Evaluation, language: Language, set_name: str) -> Table | None:
    """None for a set with one model, or no standard."""
    if (found := reweighting(evaluation, set_name)) is None:
        return None
    names, columns = Names(evaluation, language), [found.given, found.equal, *found.alone.values()]
    rows: list[list[Cell | str]] = [
        [names.procedure(name), _survival(found, name, names), *(verdict(of[name], False, language) for of in columns)]
        for name in found.given
    ]
    headings = [
        language("performance.procedure"),
        *(language(f"certainty.{key}") for key in ("holds", "given", "equal")),
    ]
    headings += [f"{names.model(model)}\n{language('certainty.alone')}" for model in found.alone]
    title = names.on_set(language("certainty.weights"), set_name)
    return Table(
        title, headings, rows, language("certainty.weights_note"), names.sheet("certainty.weights_sheet", set_name)
    )


def _survival(found: Reweighting, procedure: str, names: Names) -> str:
    say = names.language
    if not found.given[procedure]:
        return "–"
    if reversal := found.reversals.get(procedure):
        key = f"certainty.{'passes' if found.given[procedure] == 'fail' else 'fails'}_if"
        return say(key, model=names.model(reversal.model), old=round(reversal.weight, 3), new=reversal.new_weight)
    return say("certainty.not_if_equal" if found.changes(procedure) else "certainty.survives")


def drivers_table(evaluation: Evaluation, language: Language, set_name: str) -> Table | None:
    """For each standard that a procedure fails, the model that does most to fail it."""
    names = Names(evaluation, language)
    rows: list[list[Cell | str]] = [
        [
            names.procedure(failure.procedure),
            f"{names.metric(failure.metric)} ({names.standard(standard_of(failure))})",
            score_cell(failure, names),
            names.model(own.operating_model),
            score_cell(own, names),
            Cell(language("certainty.count", count=failing, total=models)),
        ]
        for failure, own, failing, models in drivers(evaluation, set_name)
    ]
    headings = [language("performance.procedure"), language("metrics.metric")]
    headings += [language(f"certainty.{key}") for key in ("weighted", "driver", "own", "failing")]
    title, sheet = (
        names.on_set(language("certainty.drivers"), set_name),
        names.sheet("certainty.drivers_sheet", set_name),
    )
    return Table(title, headings, rows, language("certainty.drivers_note"), sheet, names=2) if rows else None


def convergence_figure(evaluation: Evaluation, language: Language) -> Figure | None:
    """None if there are too few simulations to show a trend, or no value has an error."""
    scores = least_settled(evaluation, 3) if evaluation.results.sizes["simulation"] > FEWEST else []
    charts = [_convergence_chart(score, Names(evaluation, language)) for score in scores]
    nearest = any(standard_of(score).exists for score in scores)
    caption = language("certainty.convergence_nearest" if nearest else "certainty.convergence")
    return Figure("convergence", caption, charts) if charts else None


def _convergence_chart(score: Score, names: Names) -> Chart:
    say, metric = names.language, names.evaluation.description.metrics[score.metric]
    counts, found = running_estimate(names.evaluation, score)
    up = Axis(
        with_unit(names.metric(score.metric), unit(metric, names)), zero=False, share=isinstance(metric, ShareMetric)
    )
    low, high = (limit.clip(0, 1) if up.share else limit for limit in (found.low, found.high))
    chart = Chart(Axis(say("certainty.simulations")), up, names.on_set(names.procedure(score.procedure), score.set))
    chart.line(counts, found.value, Style(say("certainty.value"))).band(
        counts, low, high, Style(say("trade_offs.errors"))
    )
    return chart.horizontal([bound for bound in standard_of(score) if abs(bound) < float("inf")], standard_style(names))


def section(evaluation: Evaluation, language: Language, all_figures: bool = True) -> Section:
    blocks: list[Block] = []
    for set_name in evaluation.description.sets:
        if weights := weights_table(evaluation, language, set_name):
            blocks.append(folded_if_long(weights))
        if failures := drivers_table(evaluation, language, set_name):
            blocks.append(folded_if_long(failures))
    figure = convergence_figure(evaluation, language) if all_figures else None
    return Section(language("certainty.title"), [*blocks, *([figure] if figure else [])])
