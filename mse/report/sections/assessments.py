"""The assessments inside the loop, against the truth."""

import numpy as np

from mse.language import Language
from mse.pages.chart import Axis, Chart
from mse.pages.figure import Figure
from mse.pages.page import Block, Section
from mse.pages.table import Cell, Table, number
from mse.pages.theme import DASHED, GREY, Style
from mse.report.findings.estimates import COMPARED, error_of, ratios, shortcut_keys
from mse.report.findings.scores import featured
from mse.report.findings.series import pooled_levels, weights_in
from mse.report.sections.names import Names
from mse.results.evaluation import Evaluation

_MOST_ROWS = 12


def _table(set_name: str, procedures: list[str], names: Names) -> Table:
    say, rows = names.language, list[list[Cell | str]]()
    for procedure in procedures:
        errors = [error_of(names.evaluation, set_name, procedure, what) for what in COMPARED]
        texts = (f"{say.number(one.bias, 2)} ({say.number(one.sd, 2)})" for one in errors)
        cells = [
            Cell(text, one.bias) if one.sd >= 0 else number(np.nan, say)
            for text, one in zip(texts, errors, strict=True)
        ]
        rows.append([names.procedure(procedure), *cells])
    headings = [say("performance.procedure"), *(say(f"assessing.of.{what}") for what in COMPARED)]
    return Table(names.on_set(say("assessing.table"), set_name), headings, rows, say("assessing.table_note"))


def _figure(set_name: str, procedure: str, names: Names) -> Figure:
    evaluation, say, charts = names.evaluation, names.language, []
    years, weights = evaluation.results["year"].values, [*weights_in(evaluation, set_name).values()]
    for what in ("forecast", "f", "retrospective"):
        low, _, median, _, high = pooled_levels(ratios(evaluation, set_name, procedure, what), weights)
        if (known := np.isfinite(median)).any():
            chart = Chart(
                Axis(say("names.year"), years=True),
                Axis(say("assessing.ratio"), zero=False),
                say(f"assessing.of.{what}"),
            )
            chart.band(years[known], low[known], high[known], Style(say("assessing.band")))
            chart.line(years[known], median[known], Style(say("assessing.median")))
            charts.append(chart.horizontal(1, Style(colour=GREY, dash=DASHED, width=1)))
    return Figure(
        names.file("assessment", set_name), say("assessing.caption", procedure=names.procedure(procedure)), charts
    )


def section(evaluation: Evaluation, language: Language) -> Section:
    names, description, blocks = Names(evaluation, language), evaluation.description, list[Block]()
    for set_name in description.sets if "forecast_ssb" in evaluation.results else ():
        ordered = dict.fromkeys([*featured(evaluation, set_name), *description.procedures_in(set_name)])
        kinds = {one: description.procedures[one].settings.get("estimator", {}).get("kind") for one in ordered}
        if not (assessed := [one for one, kind in kinds.items() if kind]):
            continue
        is_first, full = not blocks, next((one for one in assessed if kinds[one] == "sam"), None)
        blocks.append(_table(set_name, assessed[:_MOST_ROWS], names))
        if is_first and (figure := _figure(set_name, full or assessed[0], names)).charts:
            blocks.append(figure)
        if is_first and full:
            keys = ", ".join(f"{key} = {value}" for key, value in shortcut_keys(evaluation, set_name, full).items())
            blocks.append(
                language("assessing.shortcut", procedure=names.procedure(full), keys=f'{{ kind = "shortcut", {keys} }}')
            )
    return Section(language("assessing.title"), blocks)
