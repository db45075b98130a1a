"""The page of an advice: the answer, the working, the checks and the indicators."""

from collections.abc import Iterator
from math import isnan
from typing import Any

import pandas as pd

from experiments.advice.decision import Decision
from experiments.advice.figure import index_figure
from experiments.advice.wording import Wording
from mse.language import Language
from mse.output import safe_name
from mse.pages.page import Block, Bullets, Page, Section, Warnings
from mse.pages.table import Cell, Table, number
from mse.report.sections.names import with_unit
from procedures.estimators.estimator import SIZES
from procedures.rules.index_rule import IndexRule

_AMOUNTS = ("start", "uncapped", "mean_catch")


def file_name(advice: Decision, language: Language) -> str:
    """With the set's name if there are several populations, each of which gets its own advice."""
    adopted = advice.adopted
    several = adopted.tested.is_one_of_several
    return f"advice-{f'{safe_name(adopted.tested.set_name)}-' if several else ''}{advice.year}-{language.code}.html"


def advice_page(advice: Decision, language: Language) -> Page:
    words = Wording(advice, language)
    first = [language.say(warning) for warning in advice.notes if warning.seriousness == "grave"]
    rest = [warning for warning in words.warnings if warning not in first]
    checklist: list[Block] = [
        words("checklist.title"),
        Bullets([words("checklist.inputs"), words("checklist.selectivity")]),
    ]
    checks: list[Block] = [_checks(words)] if advice.outcomes else []
    checks += [index_figure(words)] if advice.indices else []
    sections = [
        Section(words("sections.advice"), [*[Warnings(first)] * bool(first), words.statement, Warnings(rest)]),
        Section(words("sections.working"), list(_working(words))),
        Section(words("sections.checks"), [*checks, *checklist]),
        Section(words("sections.indicators"), [_indicator(words, *one) for one in advice.indicators.items()]),
        Section(words("sections.earlier"), [_earlier(words)] if advice.steps[1:] else [], folded=True),
        Section(words("sections.origin"), [Bullets([*map(language.say, advice.origin)])]),
    ]
    subtitle = f"{words.names.title} · {words.names.procedure(advice.adopted.name)}"
    if population := words.names.evaluation.description.population(advice.adopted.tested.set_name):
        subtitle = f"{subtitle} · {population}"
    shown = [section for section in sections if section.blocks]
    return Page(words("title", year=advice.year), language, shown, subtitle, words.names.notice)


def _cell(words: Wording, value: float, text: str = "") -> Cell:
    return Cell("–") if isnan(value) else Cell(text or words.number(value), float(value))


def _working(words: Wording) -> Iterator[Block]:
    advice = words.advice
    if advice.adopted.tested.reads and advice.basis not in ("held", "agreed"):
        yield _values(words)
    if not isnan(advice.steps[-1].amount):
        yield Table(words("steps.title"), [words("steps.step"), words("steps.result")], list(_steps(words)))


def _values(words: Wording) -> Table:
    values, indices = words.advice.values, words.advice.indices
    headings = [words.language("names.year"), *(words.names.axis(f"index_{name}") for name in values)]
    rows: list[list[Cell | str]] = [
        [str(year), *(_cell(words, value) for value in row)] for year, *row in values.itertuples()
    ]
    renamed = [name for name in values if indices[name].column != name]
    notes = [words("values.column", index=name, column=indices[name].column) for name in renamed]
    notes += [
        words("values.history", index=name, year=indices[name].first_in_file)
        for name in values
        if values[name].loc[: indices[name].first_in_file - 1].notna().any()
    ]
    windowed = isinstance(words.advice.adopted.entry.rule, IndexRule)
    return Table(words("values.used" if windowed else "values.latest"), headings, rows, " ".join(notes))


def _steps(words: Wording) -> Iterator[list[str]]:
    step, rule = words.advice.steps[-1], words.advice.adopted.entry.rule
    is_assessed = bool(words.advice.adopted.entry.modifiers.estimator) and getattr(rule, "index", "") in SIZES
    if not isnan(step.last_tac):
        yield [words("steps.last_tac", year=step.year - 1), words.amount(step.last_tac)]
    if isinstance(rule, IndexRule) and not isnan(step.indicator):
        unit = words.names.unit(f"index_{rule.index}") if rule.indicator_name == IndexRule.indicator_name else ""
        if is_assessed:
            yield [
                words.language("assessing.forecast_of", series=words.names.axis(rule.index), year=step.year),
                words.number(step.indicator),
            ]
        else:
            yield [words.term(rule.indicator_name), words.number(step.indicator, unit)]
    for name, value in step.terms.items():
        yield [words(f"terms.{name}"), words.amount(value) if name in _AMOUNTS else words.number(value)]
    if step.branch and not step.terms and (points := rule.control_points()):
        unit = words.names.unit("ssb" if is_assessed else f"index_{next(iter(words.advice.indices))}")
        yield [words("steps.points"), words.names.listed(words.number(one, unit) for one in points)]
    if step.branch:
        yield [words("terms.cap" if "uncapped" in step.terms else "steps.branch"), words.term(step.branch)]
    if not isnan(step.by_rule):
        yield [words("steps.by_rule"), words.amount(step.by_rule, step.is_f)]
    if step.limit:
        yield [words("steps.limit"), words.term(step.limit)]
    if not isnan(step.transfer):
        yield [words.language("assessing.with_transfers"), words.amount(max(step.amount + step.transfer, 0.0))]
    if step.basis != "rule":
        yield [words("earlier.basis"), words(f"basis.{step.basis}")]
    yield [words("title", year=step.year), words.amount(step.amount, step.is_f)]


def _checks(words: Wording) -> Table:
    states = {True: "fired", False: "clear", None: "unknown"}
    rows = [
        [words(f"check.{check.name}"), words(f"state.{states[check.fired]}", finding=words.finding(index, check))]
        for index, check in words.advice.outcomes
    ]
    return Table(words("checks.title"), [words("checks.check"), words("checks.finding")], rows, words.limit_note())


def _indicator(words: Wording, name: str, table: pd.DataFrame) -> Table:
    def cell(column: str, value: Any) -> Cell | str:
        if column in ("year", "age", "region"):
            return str(value)
        if column == "above_limit":
            return "–" if value is pd.NA else words("yes" if value else "no")
        if column in ("share", "ratio"):
            return number(100 * float(value), words.language, 0)
        return number(float(value), words.language)

    title = words(f"{name}.title", year=table["year"].max())
    table = table.drop(columns="year") if name == "weights" else table
    unit = words.names.unit("tac") if name == "landings" else ""
    headings = [with_unit(words(f"columns.{key}"), unit if key in ("tac", "catch") else "") for key in table]
    rows = [[cell(*pair) for pair in zip(table, row, strict=True)] for row in table.itertuples(index=False)]
    return Table(title, headings, rows, words(f"{name}.note"), names=2 if name == "regions" else 1)


def _earlier(words: Wording) -> Table:
    rows: list[list[Cell | str]] = [
        [
            str(step.year),
            _cell(words, step.amount, words.amount(step.amount, step.is_f)),
            words(f"basis.{step.basis}"),
            words.term(step.branch) or "–",
            words.term(step.limit) or "–",
        ]
        for step in words.advice.steps[:-1]
    ]
    headings = [
        words(key) for key in ("columns.year", "sections.advice", "earlier.basis", "steps.branch", "steps.limit")
    ]
    return Table(words("earlier.title"), headings, rows, words("earlier.note"))


def print_advice(advice: Decision, language: Language) -> None:
    from mse.pages.console import print_blocks

    page = advice_page(advice, language)
    heading = [page.title, page.subtitle, *filter(None, [page.notice])]
    print_blocks([*heading, *(section for section in page.sections if not section.folded)], language)
