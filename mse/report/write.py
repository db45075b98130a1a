"""The report of an evaluation, put together and written: the page, the workbook and the figures."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from mse.language import Language
from mse.output import Outputs
from mse.pages.figure import Figure, write_figures
from mse.pages.html import write_page
from mse.pages.page import Page, Section, walk
from mse.pages.workbook import write_workbook
from mse.report.findings.scores import populations
from mse.report.sections import (
    alarms,
    answer,
    assessments,
    assumptions,
    certainty,
    comparisons,
    factors,
    fleets,
    grids,
    hindcast,
    imports,
    performance,
    priors,
    projections,
    rules,
    status,
    summary,
    trade_offs,
)
from mse.report.sections.names import Names
from mse.results.evaluation import Evaluation

PAGE, SUMMARY, WORKBOOK, FIGURES = "report.html", "summary.html", "tables.xlsx", "figures"
_SUBJECTS = (
    performance,
    comparisons,
    trade_offs,
    grids,
    fleets,
    factors,
    certainty,
    hindcast,
    priors,
    status,
    imports,
    rules,
    projections,
    assessments,
    alarms,
    assumptions,
)
_WITH_FURTHER_FIGURES = (trade_offs, certainty, status, projections)


def _sections(evaluation: Evaluation, language: Language, all_figures: bool, draw: bool = False) -> list[Section]:
    """With `draw`, the sections with the slowest charts are made first, and drawn while the others are made."""
    makers: list[Callable[..., Section]] = [summary.section, answer.section, answer.warnings_section]
    makers += [subject.section for subject in _SUBJECTS]
    made = {}
    for make in dict.fromkeys([projections.section, status.section, trade_offs.section, *makers]):
        has_more = any(make is subject.section for subject in _WITH_FURTHER_FIGURES)
        made[make] = make(evaluation, language, **({"all_figures": all_figures} if has_more else {}))
        for block in walk(made[make].blocks) if draw else ():
            if isinstance(block, Figure):
                block.begin(language)
    return [made[make] for make in makers]


def _page(evaluation: Evaluation, language: Language, sections: Iterable[Section]) -> Page:
    names = Names(evaluation, language)
    return Page(names.title, language, [one for one in sections if one.blocks], names.subtitle, names.notice)


def report_page(evaluation: Evaluation, language: Language) -> Page:
    """All that the report can say. Nothing is drawn until the page is shown."""
    return _page(evaluation, language, _sections(evaluation, language, True))


def summary_page(evaluation: Evaluation, language: Language) -> Page:
    """The opening of the report, with its tables of performance and of trials."""
    names = Names(evaluation, language)
    sections = [summary.section(evaluation, language), answer.section(evaluation, language)]
    sections += [answer.warnings_section(evaluation, language), performance.section(evaluation, language)]
    tables = (factors.robustness_table(evaluation, language, population) for population in populations(evaluation))
    sections += [Section(language("factors.title"), [table]) for table in tables if table]
    return Page(names.title, language, sections, names.subtitle, names.notice)


def write_report(
    evaluation: Evaluation, out: Outputs, language: Language, png: bool = False, all_figures: bool = False
) -> None:
    """Write `report.html`, `summary.html`, `tables.xlsx` and `figures/`."""
    out.check(PAGE, SUMMARY, WORKBOOK)
    page = _page(evaluation, language, _sections(evaluation, language, all_figures, draw=True))
    in_words = Section("", [answer.as_table(page.sections[1], evaluation, language)])
    write_workbook(replace(page, sections=[in_words, *page.sections]), out.path(WORKBOOK))
    write_page(replace(page, sections=page.sections[:1]), out.path(SUMMARY))
    write_page(page, out.path(PAGE))
    write_figures(page.all(Figure), out, FIGURES, language, page.notice, png)
