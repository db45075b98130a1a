"""The stock's status and its reference points, model by model and weighted."""

from collections.abc import Iterator, Sequence

import numpy as np

from mse.language import Language, catalogue
from mse.pages.page import Block, Bullets, Section
from mse.pages.table import Cell, Table, estimate, number
from mse.report.findings.points import levels, points_of, year_of
from mse.report.findings.scores import populations
from mse.report.sections.eqsim import eqsim_figure
from mse.report.sections.kobe import kobe_figure
from mse.report.sections.names import Names, capitalised
from mse.report.sections.productivity import productivity_figures
from mse.results.description import TimeScales
from mse.results.evaluation import Evaluation

_MOST_YEARS_NAMED, _MOST_MODELS_OPEN = 6, 12


def status_table(evaluation: Evaluation, language: Language, set_name: str) -> Table:
    """The points that status is judged by, those of fishing, and the last historical year against them."""
    names, description = Names(evaluation, language), evaluation.description
    zones = [
        name for name in (description.status.limit, description.status.upper) if name in description.reference_points
    ]
    points = [
        *dict.fromkeys(zones),
        *(name for name in description.reference_points if name not in points_of(evaluation, "ssb")),
    ]
    roles = {role: point for role in ("limit", "upper") if (point := getattr(description.status, role)) in zones}
    rows = []
    for label, weights, cells in _point_rows(set_name, points, names):
        status = evaluation.status_of(weights)._asdict()
        chances = [estimate(status[f"above_{role}"], status[f"above_{role}_error"], language, True) for role in roles]
        rows.append([label, *cells, number(status["ssb"], language), *chances])
    year, ssb = names.last_year(set_name), names.series("ssb")
    headings = [language("performance.model"), *(_heading(point, names) for point in points)]
    headings.append("\n".join(filter(None, (f"{capitalised(ssb)} {year}", names.unit("ssb")))))
    headings += [f"P({ssb}\u00a0>\u00a0{names.point(point)})\n{year}" for point in roles.values()]
    title = names.on_set(language("status.table"), set_name)
    return Table(title, headings, rows, language("status.note"), names.sheet("status.sheet", set_name))


def biomass_points_table(evaluation: Evaluation, language: Language, set_name: str) -> Table | None:
    """Every biomass point side by side. None if the status table already shows them all."""
    names, keys, points = Names(evaluation, language), evaluation.description.status, points_of(evaluation, "ssb")
    if set(points) <= {keys.limit, keys.upper}:
        return None
    rows = [[label, *cells] for label, _, cells in _point_rows(set_name, points, names)]
    headings = [language("performance.model"), *(_heading(point, names) for point in points)]
    title = names.on_set(language("status.biomass_table"), set_name)
    return Table(title, headings, rows, language("status.note"), names.sheet("status.biomass_sheet", set_name))


def index_points_table(evaluation: Evaluation, language: Language, set_name: str) -> Table | None:
    """The points of status in the units of each index. None if there is no such point or index."""
    names, keys = Names(evaluation, language), evaluation.description.status
    found = {
        index: of_index
        for index in evaluation.description.index_units
        if (of_index := levels(evaluation, set_name, [keys.limit, keys.upper], index))
    }
    points = list(dict.fromkeys(point for of_index in found.values() for point in of_index))
    rows: list[list[Cell | str]] = [
        [names.axis(f"index_{index}"), *(number(of_index.get(point, np.nan), language) for point in points)]
        for index, of_index in found.items()
    ]
    title, sheet = names.on_set(language("status.index_table"), set_name), names.sheet("status.index_sheet", set_name)
    headings = [language("status.index"), *map(names.point, points)]
    return Table(title, headings, rows, language("status.index_note"), sheet) if rows else None


def _heading(point: str, names: Names) -> str:
    weighed = point in points_of(names.evaluation, "ssb", "catch")
    return "\n".join(filter(None, (names.point(point), names.unit("ssb") if weighed else "")))


def _point_rows(
    set_name: str, points: Sequence[str], names: Names
) -> Iterator[tuple[Cell, dict[str, float], list[Cell]]]:
    """For each model and then for their weighted mean: its name, its weights, and a cell for each point."""
    evaluation, say = names.evaluation, names.language
    found = {(row.operating_model, row.reference_point): row for row in evaluation.reference_points.itertuples()}
    weights = evaluation.description.weights(set_name)
    for model in weights:
        rows = [found[model, point] for point in points]
        yield Cell(names.model(model)), {model: 1.0}, [number(r.median, say, limits=(r.lower, r.upper)) for r in rows]
    if len(weights) > 1:
        means = [number(evaluation.weighted_point(set_name, point), say) for point in points]
        yield Cell(say("status.weighted")), weights, means


def point_meanings(evaluation: Evaluation, language: Language) -> Table:
    names = Names(evaluation, language)
    rows = [[names.point(point), _meaning(point, names)] for point in evaluation.description.reference_points]
    headings = [language("status.point"), language("metrics.meaning")]
    return Table(language("status.meanings"), headings, rows, sheet=language("status.meanings_sheet"))


def _meaning(point: str, names: Names) -> str:
    evaluation, say = names.evaluation, names.language
    settings = dict(evaluation.description.reference_points[point].settings)
    key, times = f"status.kind.{settings.get('kind')}", settings.pop("times", 1)
    known = key in catalogue(say.code)
    given = names.settings({key: value for key, value in settings.items() if not (known and key == "kind")})
    text = f"{say(key)} ({given})" if known and given else say(key) if known else given or "–"
    if meaning := evaluation.description.own_parts.get(settings.get("kind", "")):
        text = f"{meaning.rstrip('.')} ({given})"
    text = capitalised(text) if times == 1 else f"{names.exact(times)} × {text}"
    years: dict[int | None, list[str]] = {}
    for model in evaluation.description.operating_models if point in points_of(evaluation, "ssb") else ():
        years.setdefault(year_of(evaluation, model, point), []).append(names.model(model))
    dated = [
        f"{year} ({names.listed(models, 3)})" if len(years) > 1 else str(year) for year, models in years.items() if year
    ]
    return f"{text}. {say('status.years', years=names.listed(dated, _MOST_YEARS_NAMED))}" if dated else f"{text}."


def _undefined(sets: Sequence[str], names: Names) -> list[str]:
    evaluation = names.evaluation
    reasons: dict[tuple[str, bool, str], list[str]] = {}
    for name, model in evaluation.description.operating_models.items():
        for point, reason in model.undefined.items() if model.set in sets else ():
            wholly = bool(np.isnan(evaluation.points(name)[point]).all())
            reasons.setdefault((names.point(point), wholly, names.message(reason)), []).append(names.model(name))
    return [
        names.language(
            f"status.{'' if wholly else 'partly_'}undefined", point=point, models=names.listed(models), why=why
        )
        for (point, wholly, why), models in reasons.items()
    ]


def _of_set(evaluation: Evaluation, language: Language, set_name: str) -> list[Block]:
    tables = [
        table(evaluation, language, set_name) for table in (status_table, biomass_points_table, index_points_table)
    ]
    names, many = Names(evaluation, language), len(evaluation.description.weights(set_name)) > _MOST_MODELS_OPEN
    shown: list[Block] = [
        Section(one.title, [one], folded=True) if many and len(one.rows) > _MOST_MODELS_OPEN else one
        for one in tables
        if one
    ]
    return [*shown, Bullets(_undefined([set_name], names)), *time_scale_sentences(set_name, names)]


def time_scale_sentences(set_name: str, names: Names) -> Iterator[str]:
    say, description = names.language, names.evaluation.description
    scales = description.time_scales.get(set_name, TimeScales())
    if scales.generation_time:
        yield say("rebuilding.generation_time", years=say.number(scales.generation_time, 1))
    if goal := scales.rebuilding:
        values = {"point": names.point(str(goal.target)), "percent": 100 * goal.probability}
        yield say(
            f"rebuilding.{'' if scales.t_min else 'no_'}t_min", year=scales.t_min, years=description.years, **values
        )


def section(evaluation: Evaluation, language: Language, all_figures: bool = True) -> Section:
    names = Names(evaluation, language)
    blocks: list[Block] = []
    for population, (lead, *others) in populations(evaluation).items():
        own = _of_set(evaluation, language, lead)
        own += [Section(names.set(name), _of_set(evaluation, language, name), folded=True) for name in others]
        own += filter(
            None,
            [
                kobe_figure(evaluation, language, lead),
                *(productivity_figures(evaluation, language, lead) if all_figures else ()),
                eqsim_figure(evaluation, language, lead),
            ],
        )
        blocks += names.under(population, own)
    if evaluation.description.reference_points:
        blocks.append(point_meanings(evaluation, language))
    return Section(language("status.title"), blocks)
