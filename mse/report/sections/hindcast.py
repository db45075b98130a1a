"""Whether the operating models foresaw the real indices of the last years."""

from typing import Any

import xarray as xr

from mse.language import Language
from mse.metrics.forecasts import TAIL
from mse.pages.chart import Axis, Chart
from mse.pages.figure import Figure
from mse.pages.page import Block, Bullets, Section, Warnings, folded_if_long
from mse.pages.table import Cell, Table, number
from mse.pages.theme import DOTTED, GREY, INK, VERMILION, Style
from mse.report.sections.names import Names, with_unit
from mse.results.evaluation import Evaluation
from mse.results.hindcast import Hindcast

_YEARS_BEFORE = 10
_MOST_NOTES_OPEN = 6
_SHARES = ("inside", "below", "above")


def section(evaluation: Evaluation, language: Language) -> Section:
    blocks = all_blocks(evaluation.hindcast, language) if evaluation.hindcast else []
    return Section(language("hindcast.title"), blocks)


def names_of(hindcast: Hindcast, language: Language) -> Names:
    """Labels need only a description, and no results."""
    return Names(Evaluation(xr.Dataset(), hindcast.description), language)


def all_blocks(hindcast: Hindcast, language: Language) -> list[Block]:
    names, sets = names_of(hindcast, language), hindcast.description.sets
    blocks: list[Block] = [language("hindcast.method")]
    for name in sets:
        own = findings(hindcast, names, name)
        if hindcast.weights(name):
            own += [index_figure(hindcast, names, name), folded_if_long(score_table(hindcast, names, name))]
        blocks += [Section(names.set(name), own)] if len(sets) > 1 else own
    if notes := [*dict.fromkeys(map(names.message, hindcast.notes))]:
        blocks.append(Section(language("hindcast.notes"), [Bullets(notes)], folded=len(notes) > _MOST_NOTES_OPEN))
    return blocks


def findings(hindcast: Hindcast, names: Names, set_name: str) -> list[Block]:
    """How many real values the set foresaw, and its caveats."""
    say, rows = names.language, hindcast.rows_of(set_name)
    caveats = [names.message(caveat) for caveat in hindcast.caveats(set_name)]
    warnings: list[Block] = [Warnings(caveats)] if caveats else []
    if not len(rows):
        return warnings
    below, above = int((rows["rank"] < TAIL).sum()), int((rows["rank"] > 1 - TAIL).sum())
    first, last = rows["year"].min(), rows["year"].max()
    counts = {"total": len(rows), "inside": len(rows) - below - above, "below": below, "above": above}
    said = say("hindcast.counts", years=f"{first}–{last}" if last > first else str(first), **counts)
    return [said if hindcast.misses(set_name) else f"{said} {say('hindcast.no_miss')}", *warnings]


def score_table(hindcast: Hindcast, names: Names, set_name: str) -> Table:
    """The weighted set over all indices and by index, and then each model over all indices."""
    say, scores = names.language, hindcast.scores[hindcast.scores["set"] == set_name]
    pooled, whole = scores["operating_model"] == "", scores["index"] == ""
    several_indices, several_models = (pooled & ~whole).sum() > 1, (whole & ~pooled).sum() > 1
    shown = scores[(pooled & (whole | several_indices)) | (whole & several_models)]

    def cells(row: dict[Any, Any]) -> list[Cell | str]:
        return [
            names.model(row["operating_model"]) if row["operating_model"] else say("hindcast.table.weighted"),
            row["index"] or say("hindcast.table.all"),
            number(row["values"], say, 0),
            *(number(100 * row[share], say, 0) for share in _SHARES),
            *(number(row[name], say, 2) for name in ("score", "scaled_error")),
            number(100 * row["catch_short"], say, 1),
        ]

    columns = ("model", "index", "values", *_SHARES, "score", "scaled_error", "catch_short")
    return Table(
        names.on_set(say("hindcast.table.title"), set_name),
        [say(f"hindcast.table.{column}") for column in columns],
        [cells(row) for row in shown.to_dict("records")],
        note=say("hindcast.table.note"),
        sheet=names.sheet("hindcast.table.sheet", set_name),
        names=2,
    )


def index_figure(hindcast: Hindcast, names: Names, set_name: str) -> Figure:
    say, charts = names.language, []
    for index, rows in hindcast.rows_of(set_name).groupby("index", sort=False):
        rows, models = rows.sort_values("year"), map(hindcast.predictions.__getitem__, hindcast.weights(set_name))
        predictions = next(one for one in models if index in one["index"].values)
        cut, years = int(predictions["year"][0]) - 1, rows["year"]
        past = predictions["observed"].sel(index=index, observation_year=slice(cut - _YEARS_BEFORE + 1, cut))
        outside = (rows["rank"] < TAIL) | (rows["rank"] > 1 - TAIL)
        axis = Axis(with_unit(say("hindcast.table.index"), names.unit(f"index_{index}")))
        chart = Chart(Axis(say("hindcast.figure.year"), years=True), axis, title=str(index))
        chart.vertical(cut + 0.5, Style(say("hindcast.figure.cut"), GREY, DOTTED, 1.2))
        chart.region(years - 0.4, rows["lower"], years + 0.4, rows["upper"], Style(say("hindcast.figure.band")))
        chart.segments(years - 0.4, rows["median"], years + 0.4, rows["median"], Style(say("hindcast.figure.median")))
        chart.points(past["observation_year"], past, Style(say("hindcast.figure.past"), GREY, width=1.5))
        chart.points(years[~outside], rows["observed"][~outside], Style(say("hindcast.figure.inside"), INK))
        missed = Style(say("hindcast.figure.outside"), VERMILION, width=2.4, shape="diamond")
        charts.append(chart.points(years[outside], rows["observed"][outside], missed))
    return Figure(
        names.file("hindcast", set_name), names.on_set(say("hindcast.figure.caption"), set_name) + ".", charts
    )
