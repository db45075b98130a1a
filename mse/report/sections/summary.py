"""The opening pages, for a reader who has never heard of an operating model. They recommend nothing."""

from collections.abc import Iterator, Sequence
from math import isnan

import numpy as np

from mse.language import Language
from mse.metrics import AverageVariation, Median, Metric
from mse.pages.chart import Axis, Chart
from mse.pages.figure import Figure
from mse.pages.page import Block, Bullets, Section, Warnings
from mse.pages.table import Cell, Table, number, verdict
from mse.pages.theme import GREEN, GREY, INK, ORANGE, VERMILION, Style
from mse.report.findings.points import levels, scale_point, upper_over
from mse.report.findings.scores import featured, populations, scores_in, standard_of, verdicts_in
from mse.report.findings.series import MOST_SIMULATIONS, past_bands, pooled_levels, weights_in, yearly_probability
from mse.report.sections import comparisons
from mse.report.sections.answer import pass_sentence, rounded_percent
from mse.report.sections.doubts import doubts
from mse.report.sections.metrics import score_cell
from mse.report.sections.names import Names, with_unit
from mse.results.evaluation import Evaluation, estimate

_MOST_DOUBTS, _MOST_COMPARED = 5, 3
_CATCH, _CHANGE = Median.model_validate({"of": "catch"}), AverageVariation.model_validate({"of": "catch"})


def _stock_word(names: Names) -> str:
    return names.language(f"summary.{'biomass' if names.spawners_are_biomass else 'spawners'}")


def _status(set_name: str, names: Names) -> str:
    evaluation, say, description = names.evaluation, names.language, names.evaluation.description
    status, stocks = evaluation.status_of(description.weights(set_name)), description.operating_models
    is_assumed = all(stocks[model].stock in description.assumed for model in weights_in(evaluation, set_name))
    amount = f"{say.number(status.ssb)} {names.unit('ssb')}".strip()
    values = {"year": names.last_year(set_name), "zone": say(f"summary.zone.{status.zone or 'unknown'}")}
    said = [say(f"summary.{'assumed' if is_assumed else 'status'}", **values)]
    said += [] if is_assumed else [say("summary.amount", stock=_stock_word(names), amount=amount)]
    if not isnan(status.above_limit):
        said.append(say("summary.below_limit", percent=rounded_percent(1 - status.above_limit, say)))
    return " ".join(said + [say("summary.falling", count=description.status.trend_years)] * bool(status.falling))


def stock_picture(set_name: str, names: Names) -> Figure:
    evaluation, say, keys = names.evaluation, names.language, names.evaluation.description.status
    over, across = scale_point(evaluation, set_name), Axis(say("names.year"), years=True)
    years, bands = past_bands(evaluation, set_name, "ssb", over)
    lines = upper_over(evaluation, set_name) if over else levels(evaluation, set_name, [keys.limit, keys.upper])
    title = (
        say("summary.over_limit", stock=_stock_word(names))
        if over
        else with_unit(_stock_word(names), names.unit("ssb"))
    )
    top = 1.08 * max(np.nanmax(bands), 1.15 * max(lines.values(), default=0))
    stock = Chart(across, Axis(title[0].upper() + title[1:], high=top or None), width=300, height=150)
    if limit := lines.get(keys.limit):
        zones = [(0.0, limit, "critical", VERMILION)]
        upper = max(lines.get(keys.upper, 0), limit)
        zones += [(limit, upper, "cautious", ORANGE), (upper, np.inf, "healthy", GREEN)] * (keys.upper in lines)
        for low, high, zone, colour in zones:
            stock.region(-np.inf, low, np.inf, high, Style(say(f"summary.zones.{zone}"), colour, opacity=0.18))
    stock.band(years, bands[0], bands[-1], Style(say("summary.range"), INK, opacity=0.2))
    stock.line(years, bands[2], Style(say("summary.estimate"), INK))
    catch = Chart(across, Axis(names.axis("catch")), width=230, height=150)
    bars = Style(colour=GREY, width=min(6, 160 / len(years)))
    catch.segments(years, 0, years, past_bands(evaluation, set_name, "catch").levels[2], bars)
    return Figure(names.file("stock", set_name), say("summary.picture"), [stock, catch])


def _first_tacs(set_name: str, procedures: Sequence[str], names: Names) -> tuple[int, list[Cell]]:
    """In the first year whose TAC is not yet agreed."""
    evaluation, weights = names.evaluation.first(MOST_SIMULATIONS), weights_in(names.evaluation, set_name)
    description, tacs = evaluation.description, []
    for name in weights:
        model = description.operating_models[name]
        agreed = description.settings.get("stocks", {}).get(model.stock, {}).get("agreed_tac", {})
        at = min(len(agreed), description.years - 1)
        tacs.append(evaluation.outcome(name, procedures)["tac"][..., at : at + 1])
    low, _, median, _, high = pooled_levels(tacs, [*weights.values()])[..., 0]
    cells = [number(one, names.language, limits=(a, b)) for a, one, b in zip(low, median, high, strict=True)]
    return model.first_year + at, cells


def table(population: str, names: Names) -> Table:
    evaluation, say, set_name = names.evaluation, names.language, populations(names.evaluation)[population][0]
    procedures, weights = featured(evaluation, set_name), weights_in(evaluation, set_name)
    outcomes = [evaluation.first(MOST_SIMULATIONS).outcome(model, procedures) for model in weights]

    def values(metric: Metric) -> np.ndarray:
        return estimate(metric, outcomes, [*weights.values()]).value

    def small_print(key: str, unit: str = "", **said: object) -> str:
        return "\n".join(filter(None, (say(f"summary.columns.{key}", **said), unit)))

    verdicts, limit = verdicts_in(evaluation, population), evaluation.description.status.limit
    year, tacs = _first_tacs(set_name, procedures, names)
    columns = {
        small_print("verdict"): [verdict(*verdicts.get(name, ("", False)), say) for name in procedures],
        small_print("tac", names.unit("tac"), year=year): tacs,
        small_print("catch", names.unit("catch")): [number(one, say) for one in values(_CATCH)],
    }
    if levels(evaluation, set_name, [limit]):
        risks = yearly_probability(evaluation, set_name, f"ssb < {limit!r}", procedures).mean(axis=1)
        columns[small_print("risk", "%")] = [
            Cell(rounded_percent(one, say), 100 * one, 1) if one >= 0 else Cell("–") for one in risks
        ]
    if evaluation.description.years > 1:
        columns[small_print("change", "%")] = [number(one, say, 0) for one in values(_CHANGE)]
    rows: list[list[Cell | str]] = [
        [names.procedure(name), *(cells[at] for cells in columns.values())] for at, name in enumerate(procedures)
    ]
    total, note = (
        len(evaluation.description.procedures_in(set_name)),
        [say("summary.note", count=evaluation.description.years)],
    )
    note += [say("summary.tac_range")] * any(cell.detail for cell in tacs)
    note += [say("summary.some", count=len(procedures), total=total)] * (len(procedures) < total)
    title = names.of_population(say("summary.table"), population)
    return Table(
        title, [say("summary.columns.rule"), *columns], rows, " ".join(note), names.sheet("summary.title", set_name)
    )


def _failures(population: str, names: Names) -> Iterator[str]:
    """Each rule that is shown, under the first standard that it clearly misses."""
    evaluation, say, sets = names.evaluation, names.language, populations(names.evaluation)[population]
    failed = sorted(
        (one for one in scores_in(evaluation, sets) if one.verdict == "fail"), key=lambda one: one.close_call
    )
    for name in featured(evaluation, sets[0]):
        if score := next((one for one in failed if one.procedure == name), None):
            metric = say("names.quoted", text=names.metric(score.metric))
            yield say(
                "summary.fails",
                procedure=names.procedure(name),
                metric=metric if score.set == sets[0] else names.on_set(metric, score.set),
                value=score_cell(score, names).text,
                standard=names.standard(standard_of(score)),
            )


def blocks(population: str, names: Names, pictured: bool = True) -> list[Block]:
    say, set_name = names.language, populations(names.evaluation)[population][0]
    found: list[Block] = [_status(set_name, names), *([stock_picture(set_name, names)] if pictured else [])]
    if names.evaluation.description.procedures_in(set_name):
        found += [pass_sentence(population, names), table(population, names), Bullets([*_failures(population, names)])]
        found += filter(None, [" ".join(comparisons.sentences(population, names)[:_MOST_COMPARED])])
    said = doubts(population, names)
    more = [say("summary.more_doubts", count=len(said) - _MOST_DOUBTS)] * (len(said) > _MOST_DOUBTS)
    return [
        *found,
        Section(say("summary.doubts"), [Warnings(said[:_MOST_DOUBTS]), *more] if said else [say("summary.no_doubts")]),
    ]


def section(evaluation: Evaluation, language: Language) -> Section:
    names, found = Names(evaluation, language), list[Block]()
    for population in populations(evaluation):
        found += names.under(population, blocks(population, names))
    return Section(
        language("summary.title"), [language("summary.introduction", count=evaluation.description.years), *found]
    )
