"""Each imported assessment beside its program's own figures."""

import numpy as np

from mse.language import Language
from mse.pages.chart import Axis, Chart
from mse.pages.figure import Figure
from mse.pages.page import Block, Section
from mse.pages.table import Cell, Table, number
from mse.pages.theme import BLUE, INK, Style
from mse.report.sections.names import Names, capitalised
from mse.results.evaluation import Evaluation
from mse.results.imported import Imported, per_cent


def _figure(stock: str, found: Imported, names: Names) -> Figure:
    say, charts = names.language, []
    for name, series in found.series.items():
        title = say("importing.chart", series=capitalised(names.series(name)), per_cent=per_cent(series.gap))
        chart = Chart(Axis(say("names.year"), years=True), Axis(names.axis(name)), title)
        chart.line(found.years, series.ours, Style(say("importing.ours"), BLUE))
        charts.append(chart.points(found.years, np.array(series.own, float), Style(found.program, INK, width=1.1)))
    return Figure(f"import-{stock}", say("importing.caption", stock=names.stock(stock), program=found.program), charts)


def _points(stock: str, found: Imported, names: Names) -> Table:
    """Ours are those of the stock's first operating model."""
    evaluation, say = names.evaluation, names.language
    model = next(name for name, one in evaluation.description.operating_models.items() if one.stock == stock)
    ours = evaluation.reference_points[evaluation.reference_points["operating_model"] == model]
    rows: list[list[Cell | str]] = [[found.program, label, number(value, say)] for label, value in found.points.items()]
    source = say("importing.our_model", model=names.model(model))
    rows += [[source, names.point(one.reference_point), number(one.median, say)] for one in ours.itertuples()]
    headings = [say(f"importing.{key}") for key in ("source", "point", "value")]
    title = say("importing.points", stock=names.stock(stock))
    return Table(title, headings, rows, say("importing.points_note"), names=2)


def section(evaluation: Evaluation, language: Language) -> Section:
    names, imports, sections = Names(evaluation, language), evaluation.description.imports, list[Block]()
    for at, (stock, found) in enumerate(imports.items()):
        blocks: list[Block] = [_figure(stock, found, names)] if found.series else []
        if found.spread:
            key = "importing.spread_beside" if found.own_spread else "importing.spread"
            blocks.append(language(key, ours=found.spread, own=found.own_spread, program=found.program))
        blocks += [_points(stock, found, names)] if found.points else []
        sections += [Section(names.stock(stock), blocks, folded=at > 0)] if len(imports) > 1 else blocks
    return Section(language("importing.title"), sections)
