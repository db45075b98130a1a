"""The opening pages, for a reader who has never heard of an operating model. They recommend nothing."""

from collections.abc import Iterable, Iterator, Sequence
from math import isnan

import numpy as np

from mse.language import Language, Message
from mse.metrics import AverageVariation, Median, Metric, Probability, Risk
from mse.metrics.metric import ShareMetric
from mse.pages.chart import Axis, Chart
from mse.pages.figure import Figure
from mse.pages.page import Block, Bullets, Section, Warnings
from mse.pages.table import Cell, Table, number, verdict
from mse.pages.theme import GREEN, GREY, INK, ORANGE, VERMILION, Style
from mse.report.findings.points import levels, scale_point, upper_over
from mse.report.findings.scores import Score, featured, populations, scores_in, standard_of, verdicts_in
from mse.report.findings.series import MOST_SIMULATIONS, past_bands, pooled_levels, weights_in, yearly_probability
from mse.report.sections import comparisons, in_words
from mse.report.sections.answer import is_status_exact, pass_sentence, rounded_percent
from mse.report.sections.doubts import doubts, reassurances
from mse.report.sections.metrics import score_cell
from mse.report.sections.names import Names, with_unit
from mse.results.evaluation import Evaluation, value_of
from mse.results.status import stock_status

_MOST_DOUBTS, _MOST_COMPARED, _MOST_TERMS, _RECENT_YEARS = 5, 3, 8, 10
_FALLS = {("healthy", "cautious"), *((zone, "critical") for zone in ("healthy", "cautious", "above_limit"))}
_CATCH, _CHANGE = Median.model_validate({"of": "catch"}), AverageVariation.model_validate({"of": "catch"})


def _is_spawning_output(names: Names) -> bool:
    return any(one.key == "importing.spawning_output" for one in _with_inner(names.evaluation.warnings))


def _with_inner(messages: Iterable[Message]) -> Iterator[Message]:
    for one in messages:
        yield one
        yield from _with_inner(value for value in one.values.values() if isinstance(value, Message))


def _stock_word(names: Names) -> str:
    key = "output_axis" if _is_spawning_output(names) else "biomass" if names.spawners_are_biomass else "spawners"
    return names.language(f"summary.{key}")


def _status(set_name: str, names: Names) -> str:
    evaluation, say, description = names.evaluation, names.language, names.evaluation.description
    status, stocks = evaluation.status_of(description.weights(set_name)), description.operating_models
    is_assumed = all(stocks[model].stock in description.assumed for model in weights_in(evaluation, set_name))

    def about(value: float) -> str:
        return say.number(float(f"{value:.3g}"))

    amount = f"{about(status.ssb)} {names.unit('ssb')}".strip()
    values = {"year": names.last_year(set_name), "zone": say(f"summary.zone.{status.zone or 'unknown'}")}
    said = [say(f"summary.{'assumed' if is_assumed else 'status'}", **values)]
    bands = past_bands(evaluation, set_name, "ssb").levels
    low, *_, high = bands[:, np.flatnonzero(np.isfinite(bands[2]))[-1]]
    if _is_spawning_output(names):
        said.append(say("summary.output"))
    elif not is_assumed:
        limits = {"low": about(low), "high": about(high)}
        said.append(
            say(f"summary.amount{'_range' * bool(low < high)}", stock=_stock_word(names), amount=amount, **limits)
        )
    if is_status_exact(status, evaluation, set_name):
        said += [say("summary.estimate_alone")] * (not is_assumed)
    elif not isnan(status.above_limit):
        said.append(
            say(f"summary.below_limit{'_assumed' * is_assumed}", percent=rounded_percent(1 - status.above_limit, say))
        )
    said += [say("summary.falling", count=description.status.trend_years)] * bool(status.falling)
    if (status.zone, zone := _next_zone(set_name, evaluation)) in _FALLS:
        said.append(say("summary.next_zone", zone=say(f"summary.zone.{zone}")))
    catches = past_bands(evaluation, set_name, "catch").levels[2]
    if not is_assumed:
        amount = f"{about(catches[np.isfinite(catches)][-1])} {names.unit('catch')}".strip()
        said.append(say("summary.last_catch", year=values["year"], amount=amount))
    return " ".join(said + [say("summary.no_unit")] * (not names.unit("catch")))


def _next_zone(set_name: str, evaluation: Evaluation) -> str | None:
    """In the first projection year, with no catch but any that is agreed."""
    weights, first = weights_in(evaluation, set_name), [*evaluation.description.procedures][:1]
    ssb = [evaluation.outcome(model, first).unfished_ssb[:, :1] for model in weights]
    points = [evaluation.points(model) for model in weights]
    return stock_status(ssb, points, [*weights.values()], evaluation.description.status).zone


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
    if (bands[0] < bands[-1]).any():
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
    cells = [number(one, names.language, None if b else 0, (a, b)) for a, one, b in zip(low, median, high, strict=True)]
    return model.first_year + at, cells


def _idle_years(set_name: str, procedures: Sequence[str], evaluation: Evaluation) -> np.ndarray:
    """Closures and collapses, which a median catch hides: the share of years under a tenth of the recent catch."""
    past = past_bands(evaluation, set_name, "catch").levels[2]
    recent = past[past > 0][-_RECENT_YEARS:]
    least = float(recent.mean()) / 10 if recent.size else 0.0
    return yearly_probability(evaluation, set_name, f"catch <= {least:.12f}", procedures).mean(axis=1)


def _risk_cell(yearly: np.ndarray, say: Language) -> Cell:
    """With the worst year's risk, where the average would hide it."""
    if not (mean := yearly.mean()) >= 0:
        return Cell("–")
    worst = say("summary.worst_year", percent=rounded_percent(yearly.max(), say)) if yearly.max() > mean + 0.05 else ""
    return Cell(rounded_percent(mean, say), 100 * mean, 1, detail=worst)


def table(population: str, names: Names) -> Table:
    evaluation, say, set_name = names.evaluation, names.language, populations(names.evaluation)[population][0]
    procedures, weights = featured(evaluation, set_name), weights_in(evaluation, set_name)
    outcomes = [evaluation.first(MOST_SIMULATIONS).outcome(model, procedures) for model in weights]

    def values(metric: Metric) -> np.ndarray:
        return value_of(metric, outcomes, [*weights.values()])

    def small_print(key: str, unit: str = "", **said: object) -> str:
        return "\n".join(filter(None, (say(f"summary.columns.{key}", **said), unit)))

    verdicts, limit = verdicts_in(evaluation, population), evaluation.description.status.limit
    year, tacs = _first_tacs(set_name, procedures, names)
    columns = {
        small_print("verdict"): [verdict(*verdicts.get(name, ("", False)), say) for name in procedures],
        small_print("tac", names.unit("tac"), year=year): tacs,
        small_print("catch", names.unit("catch")): [number(one, say, None if one else 0) for one in values(_CATCH)],
    }
    if levels(evaluation, set_name, [limit]):
        risks = yearly_probability(evaluation, set_name, f"ssb < {limit!r}", procedures)
        columns[small_print("risk", "%")] = [_risk_cell(yearly, say) for yearly in risks]
    if evaluation.description.years > 1:
        columns[small_print("change", "%")] = [number(one, say, 0) for one in values(_CHANGE)]
    idle = _idle_years(set_name, procedures, evaluation)
    if is_idle_shown := bool(((idle >= 0.005) & (idle < 1)).any()):
        columns[small_print("idle", "%")] = [Cell(rounded_percent(one, say), 100 * one, 1) for one in idle]
    rows: list[list[Cell | str]] = [
        [names.procedure(name), *(cells[at] for cells in columns.values())] for at, name in enumerate(procedures)
    ]
    total, note = (
        len(evaluation.description.procedures_in(set_name)),
        [say("summary.note", count=evaluation.description.years)],
    )
    note += [say("summary.agreed", year=year)] * (
        year > evaluation.description.operating_models[next(iter(weights))].first_year
    )
    note += [say("summary.idle")] * is_idle_shown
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
            said = say(
                "summary.fails",
                procedure=names.procedure(name),
                metric=metric if score.set == sets[0] else names.on_set(metric, score.set),
                value=_as_stated(score, names),
                standard=in_words.bounds(evaluation.description.metrics[score.metric], standard_of(score), names),
            )
            measure = evaluation.description.metrics[score.metric]
            is_of_stock = isinstance(measure, Probability | Risk) and "catch" not in str(measure.when)
            others = len({one.metric for one in failed if one.procedure == name}) - 1
            said += f" {say('summary.misses_more', count=others)}" * bool(others)
            yield " ".join([said, *[say("summary.out_of_reach")] * (is_of_stock and _is_closed(score, evaluation))])


def _as_stated(score: Score, names: Names) -> str:
    """A share is in per cent, with the digits that it has in the tables."""
    cell = score_cell(score, names)
    if not isinstance(names.evaluation.description.metrics[score.metric], ShareMetric):
        return cell.text
    return f"{names.language.number(100 * round(score.value, cell.decimals), max(cell.decimals - 2, 0))}\u00a0%"


def _is_closed(score: Score, evaluation: Evaluation) -> bool:
    return not yearly_probability(evaluation, score.set, "catch > 0", [score.procedure]).any()


def blocks(population: str, names: Names, pictured: bool = True) -> list[Block]:
    say, set_name = names.language, populations(names.evaluation)[population][0]
    found: list[Block] = [_status(set_name, names), *([stock_picture(set_name, names)] if pictured else [])]
    if names.evaluation.description.procedures_in(set_name):
        found += [pass_sentence(population, names), table(population, names), Bullets([*_failures(population, names)])]
        found += filter(None, [" ".join(comparisons.sentences(population, names)[:_MOST_COMPARED])])
    said = doubts(population, names)
    more = [say("summary.more_doubts", count=len(said) - _MOST_DOUBTS)] * (len(said) > _MOST_DOUBTS)
    doubted: list[Block] = [Warnings(said[:_MOST_DOUBTS]), *more] if said else [say("summary.no_doubts")]
    doubted += filter(None, [" ".join(reassurances(population, names))])
    return [*found, Section(say("summary.doubts"), doubted)]


def _terms(population: str, names: Names) -> Iterator[Block]:
    shown = featured(names.evaluation, populations(names.evaluation)[population][0])
    said = {"rules": in_words.rules(shown, names), "standards": in_words.standards(population, names)}
    for key, items in said.items():
        if 0 < len(items) <= _MOST_TERMS:
            yield Section(names.language(f"in_words.{key}"), [Bullets(items)])


def section(evaluation: Evaluation, language: Language) -> Section:
    """Several populations leave no room on two pages for the rules and standards in words."""
    names, (first, *others) = Names(evaluation, language), populations(evaluation)
    found: list[Block] = [language("summary.introduction", count=evaluation.description.years)]
    for population in (first, *others):
        found += names.under(population, blocks(population, names))
    return Section(language("summary.title"), found if others else [*found, *_terms(first, names)])
