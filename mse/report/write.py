"""The report of an evaluation, put together and written: the page, the workbook and the figures."""

from dataclasses import replace

from mse.language import Language
from mse.output import Outputs
from mse.pages.figure import Figure, write_figures
from mse.pages.html import write_page
from mse.pages.page import Page, Section
from mse.pages.workbook import write_workbook
from mse.report.findings.scores import featured, populations
from mse.report.sections import (
    alarms,
    answer,
    assessments,
    assumptions,
    certainty,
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
    trade_offs,
)
from mse.report.sections.names import Names
from mse.results.evaluation import Evaluation

PAGE, WORKBOOK, FIGURES = "report.html", "tables.xlsx", "figures"
_SUBJECTS = (
    performance,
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


def report_page(evaluation: Evaluation, language: Language) -> Page:
    """All that the report says. Nothing is drawn until the page is shown."""
    names = Names(evaluation, language)
    sections = [answer.section(evaluation, language), answer.warnings_section(evaluation, language)]
    sections += [subject.section(evaluation, language) for subject in _SUBJECTS]
    return Page(
        names.title, language, [section for section in sections if section.blocks], names.subtitle, names.notice
    )


def summary_page(evaluation: Evaluation, language: Language) -> Page:
    """The opening of the report, with one figure for each population."""
    names = Names(evaluation, language)
    sections = [answer.section(evaluation, language), answer.warnings_section(evaluation, language)]
    figures = [
        trade_offs.risk_yield_figure(evaluation, language, first)
        or projections.stock_figure(evaluation, language, first, featured(evaluation, first))
        for first, *_ in populations(evaluation).values()
        if evaluation.description.procedures_in(first)
    ]
    sections += [performance.section(evaluation, language), Section("", figures)]
    return Page(names.title, language, sections, names.subtitle, names.notice)


def write_report(evaluation: Evaluation, out: Outputs, language: Language, png: bool = False) -> None:
    """Write `report.html`, `tables.xlsx` and `figures/`."""
    out.check(PAGE, WORKBOOK)
    page = report_page(evaluation, language)
    write_page(page, out.path(PAGE))
    in_words = Section("", [answer.as_table(page.sections[0], evaluation, language)])
    write_workbook(replace(page, sections=[in_words, *page.sections]), out.path(WORKBOOK))
    write_figures(page.all(Figure), out, FIGURES, language, page.notice, png)
