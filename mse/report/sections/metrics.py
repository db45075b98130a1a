"""How a metric is shown: its meaning in a line, its heading and its value."""

from collections.abc import Callable
from dataclasses import replace

from mse.language import Language
from mse.metrics import (
    AverageVariation,
    Growth,
    LargeChanges,
    Mean,
    Median,
    Probability,
    Quantile,
    Risk,
    StoredMetric,
    TimeTo,
    Variability,
    YearsMeeting,
)
from mse.metrics.changes import ChangeMetric
from mse.metrics.metric import Metric, ShareMetric, window_of
from mse.metrics.years import Term
from mse.pages.table import Cell, Table, estimate
from mse.report.findings.scores import Score, standard_of, standards_in
from mse.report.sections.names import Names
from mse.results.evaluation import Evaluation


def meaning(metric: Metric, names: Names, condition: Callable[[str], str] | None = None) -> str:
    """`condition` puts a metric's `when` into words; by default it keeps its signs."""
    say, condition = names.language, condition or names.expression
    first, last = window_of(metric) or (1, names.evaluation.description.years)
    years = say("metrics.year" if first == last else "metrics.years", first=first, last=last)
    match metric:
        case Probability():
            return say("metrics.probability", when=condition(metric.when), years=years)
        case Risk():
            return say(f"metrics.risk_{metric.type}", when=condition(metric.when), years=years)
        case Quantile():
            return say("metrics.quantile", of=names.expression(metric.of), years=years, level=100 * metric.probability)
        case YearsMeeting() | TimeTo():
            level = 100 * metric.probability
            return say(f"metrics.{metric.kind}", when=condition(metric.when), years=years, level=level)
        case Growth():
            key = "metrics.growth_keeping" if metric.unfished_share else "metrics.growth"
            return say(key, ssb=names.series("ssb"), after=metric.after, share=100 * metric.unfished_share)
        case Mean() | Median() | Variability() | AverageVariation() | LargeChanges():
            size = 100 * getattr(metric, "above", 0.0)
            return say(f"metrics.{metric.kind}", of=names.expression(metric.of), years=years, size=size)
    return (metric.meaning if isinstance(metric, StoredMetric) else "") or say("metrics.own")


def unit(metric: Metric, names: Names) -> str:
    if isinstance(metric, Mean | Median | Quantile):
        return names.unit(metric.of.strip())
    return "%" if isinstance(metric, Variability | AverageVariation) else ""


def heading(score: Score, names: Names) -> str:
    """The metric's name, with its unit and its standard in small print."""
    label, measured_in = names.metric(score.metric), unit(names.evaluation.description.metrics[score.metric], names)
    said = f"({measured_in})" in label and not standard_of(score).exists
    small = " ".join(filter(None, (names.standard(standard_of(score)), "" if said else measured_in)))
    return "\n".join(filter(None, (label, small)))


def score_cell(score: Score, names: Names) -> Cell:
    metric, standard = names.evaluation.description.metrics[score.metric], standard_of(score)
    share, passes = isinstance(metric, ShareMetric), standard.met if standard.exists else None
    most_decimals = 2 if isinstance(metric, ChangeMetric) else 0 if isinstance(metric, TimeTo) else 12
    cell = estimate(score.value, score.standard_error, names.language, share, passes, most_decimals)
    if isinstance(metric, TimeTo) and score.value > (
        last := (window_of(metric) or (1, names.evaluation.description.years))[1]
    ):
        cell = Cell(f">\u00a0{last}")
    return replace(cell, verdict=score.verdict, close_call=bool(score.close_call))


def _year(written: int | str, names: Names) -> str:
    if isinstance(written, int):
        return str(written)
    term = Term.of(written)
    return names.language(f"metrics.term.{term.unit}", times=term.times)


def meanings_table(evaluation: Evaluation, language: Language) -> Table:
    names, description = Names(evaluation, language), evaluation.description
    standards = {name: standards_in(evaluation, name) for name in description.sets}

    def required(metric: str) -> str:
        sets: dict[str, list[str]] = {}
        for set_name, of_set in standards.items():
            if metric in of_set:
                sets.setdefault(names.standard(of_set[metric]), []).append(names.set(set_name))
        shown = (f"{bound} ({', '.join(where)})" if len(standards) > 1 else bound for bound, where in sets.items())
        return "; ".join(shown) or "–"

    def meant(name: str) -> str:
        written = description.years_as_written.get(name, ())
        ends = dict(zip(("first", "last"), (_year(year, names) for year in written), strict=False))
        return " ".join(
            [meaning(description.metrics[name], names), *([language("metrics.stated", **ends)] if ends else [])]
        )

    rows = [[names.metric(name), meant(name), required(name)] for name in description.metrics]
    headings = [language(f"metrics.{word}") for word in ("metric", "meaning", "standard")]
    return Table(language("metrics.title"), headings, rows, sheet=language("metrics.sheet"))
