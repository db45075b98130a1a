"""The page of some surveys: each series with its limits, what it rests on, and its working."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from mse.language import Language
from mse.pages.chart import Axis, Chart
from mse.pages.figure import Figure
from mse.pages.page import Block, Bullets, Page, Section, Warnings, folded_if_long
from mse.pages.table import Cell, Table, number
from mse.pages.theme import BLUE, DASHED, GREY, INK, ORANGE, Style, series_style
from operating_models.diagnostics.figures import by_year
from operating_models.surveys.survey import Series, Survey

_WHOLE = ("tows", "fish", "empty_strata", "single_tows")
_SHARES = ("coverage", "positive", "share", "explained", "influence", "trend")
_MOST_NAMED_LEVELS = 12


def _table(title: str, frame: pd.DataFrame, say: Language, note: str = "") -> Table:
    def cell(column: str, value: Any) -> Cell | str:
        if column in ("year", "line", "stratum", "term"):
            return str(value)
        if column in _SHARES:
            return number(100 * value, say, 1)
        return number(value, say, 0 if column in _WHOLE else 1 if column == "aic" else None)

    rows = [[cell(*pair) for pair in zip(frame, row, strict=True)] for row in frame.itertuples(index=False)]
    return Table(title, [say(f"surveys.columns.{name}") for name in frame], rows, note)


def _main_figure(name: str, survey: Survey, table: pd.DataFrame, say: Language) -> Figure:
    table = table.reindex(range(table.index.min(), table.index.max() + 1))
    years, unit = table.index, say.say(survey.units)
    index = by_year(say, Axis(unit or say("surveys.columns.value")))
    index.segments(years, table["lower"], years, table["upper"], Style(say("fit_pages.limits"), BLUE, width=0.8))
    for column, colour in (("arithmetic", GREY), ("geometric", ORANGE)):
        if column in table:
            index.line(years, table[column], Style(say(f"surveys.columns.{column}"), colour, DASHED, 1.1))
    index.line(years, table["value"], Style(colour=INK, width=0.8))
    charts = [index.points(years, table["value"], Style(say("surveys.columns.value"), INK, width=1.3))]
    for column in (one for one in ("tows", "fish", "coverage", "positive") if one in table):
        values = table[column] * (100 if column in _SHARES else 1)
        chart = by_year(say, Axis(say(f"surveys.columns.{column}")))
        charts.append(chart.segments(years, 0, years, values, Style(colour=GREY, width=2.5)))
    return Figure(f"index-{name}", say("surveys.figure"), charts)


def _influence(name: str, term: str, levels: pd.DataFrame, influence: pd.Series, say: Language) -> Figure:
    codes, labels = pd.factorize(levels["level"])
    named = [label if len(labels) <= _MOST_NAMED_LEVELS else "" for label in labels]
    across = Axis(term, categories=[label[:6] for label in named])
    effects = np.exp(
        (levels["effect"] * levels["records"]).groupby(codes).sum() / levels["records"].groupby(codes).sum()
    )
    sizes = Chart(across, Axis(say("surveys.effect"))).horizontal(1, Style(colour=GREY, width=0.8))
    records = Chart(across, Axis(say("names.year"), years=True))
    shares = levels["records"] / levels.groupby("year")["records"].transform("sum")
    widths = (np.ceil(8 * np.sqrt(shares / shares.max())) / 2.5).to_numpy()
    for width in np.unique(widths):
        records.points(codes[widths == width], levels["year"][widths == width], Style(width=width, opacity=0.5))
    yearly = by_year(say, Axis(say("surveys.yearly_influence"), zero=False)).line(influence.index, influence)
    charts = [sizes.points(effects.index, effects), records, yearly.horizontal(1, Style(colour=GREY, width=0.8))]
    return Figure(f"influence-{name}-{term}", say("surveys.influence_figure", term=term), charts)


def _model(name: str, model: str, tables: Mapping[str, pd.DataFrame], say: Language) -> Iterator[Block]:
    yield _table(say("surveys.terms"), tables[f"{model}_terms"], say)
    steps = by_year(say, Axis(say("surveys.columns.value")))
    for at, (term, index) in enumerate(tables[f"{model}_steps"].items()):
        steps.line(index.index, index, series_style(at, f"+ {term}" if at else str(term)))
    yield Figure(f"steps-{name}-{model}", say("surveys.steps_figure"), [steps])
    for term, influence in tables.get(f"{model}_influence", pd.DataFrame()).items():
        levels = tables[f"{model}_levels"]
        yield _influence(f"{name}-{model}", str(term), levels[levels["term"] == term], influence, say)


def _blocks(name: str, survey: Survey, series: Series, say: Language) -> Iterator[Block]:
    yield Warnings([say.say(one) for one in series.notes if one.seriousness != "note"])
    yield _main_figure(name, survey, series.by_year, say)
    yield Bullets([say.say(one) for one in series.notes if one.seriousness == "note"])
    yield folded_if_long(_table(say("surveys.by_year"), series.by_year.reset_index(), say))
    if "heaviest" in series.tables:
        yield _table(say("surveys.heaviest"), series.tables["heaviest"], say, say("surveys.heaviest_note"))
    if "growth" in series.tables:
        rows = [[str(key), f"{value:.6g}"] for key, value in series.tables["growth"].iloc[0].items()]
        yield Table(say("surveys.growth"), [say("fit_pages.name"), say("fit_pages.estimate")], rows)
    for model in (one for one in ("lognormal", "binomial") if f"{one}_terms" in series.tables):
        yield Section(say(f"surveys.model.{model}"), list(_model(name, model, series.tables, say)))


def surveys_page(surveys: Mapping[str, Survey], series: Mapping[str, Series], say: Language) -> Page:
    sections = [
        Section(say.say(one.label or name), list(_blocks(name, one, series[name], say)))
        for name, one in surveys.items()
    ]
    notice = say("fit_pages.synthetic") * any(one.synthetic for one in surveys.values())
    return Page(say("surveys.title"), say, sections, notice=notice)
