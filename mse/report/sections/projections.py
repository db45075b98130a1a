"""What each procedure does, year by year: biomass, catch and F; risk, the index and changes in catch."""

from collections.abc import Sequence

import numpy as np

from mse.language import Language
from mse.metrics import Probability, Variability
from mse.metrics.metric import window_of
from mse.pages.chart import Axis, Chart
from mse.pages.figure import Figure
from mse.pages.page import Block, Section
from mse.pages.theme import BLUE, INK, VERMILION, Style
from mse.report.findings.points import fishing_series, levels
from mse.report.findings.scores import featured, populations, scores_in, standards_in
from mse.report.findings.series import MOST_SIMULATIONS, change_levels, index_of, weights_in, yearly_probability
from mse.report.sections.bands import add_bands, band_chart, panels
from mse.report.sections.lines import standard_style
from mse.report.sections.names import Names
from mse.results.evaluation import Evaluation

_MOST_WINDOWS, _MOST_BARS, _MOST_TRIALS = 3, 30, 8
_EVERY_CHANGE = Variability.model_validate({})


def stock_figure(evaluation: Evaluation, language: Language, set_name: str, procedures: Sequence[str]) -> Figure:
    names = Names(evaluation, language)
    series = ("ssb", "catch", fishing_series(evaluation, set_name))
    charts = [band_chart(evaluation, language, set_name, name, procedures) for name in series]
    return Figure(names.file("projections", set_name), _caption("stock", set_name, names), charts)


def risk_figure(
    evaluation: Evaluation, language: Language, set_name: str, procedures: Sequence[str], whole: bool = True
) -> Figure | None:
    names, index = Names(evaluation, language), index_of(evaluation, set_name) if whole else None
    charts = [
        _risk_chart(set_name, procedures, names),
        band_chart(evaluation, language, set_name, f"index_{index}", procedures) if index else None,
        _changes_chart(set_name, procedures, names) if whole and evaluation.description.years > 1 else None,
    ]
    caption = _caption("risk" if whole else "risk_alone", set_name, names)
    figure = Figure(names.file("yearly_risk", set_name), caption, [*filter(None, charts)])
    return figure if figure.charts else None


def _caption(subject: str, set_name: str, names: Names) -> str:
    say = names.language
    return f"{names.on_set(say(f'projections.{subject}.title'), set_name)}. {say(f'projections.{subject}.caption')}"


def _years(set_name: str, names: Names) -> tuple[Axis, np.ndarray]:
    """Calendar years, unless the models start in different ones."""
    description = names.evaluation.description
    first, *others = {
        description.operating_models[model].first_year for model in weights_in(names.evaluation, set_name)
    }
    axis = Axis(names.language("names.projection_year" if others else "names.year"), years=True)
    return axis, np.arange(description.years) + (1 if others else first)


def _risk_chart(set_name: str, procedures: Sequence[str], names: Names) -> Chart | None:
    """The chance of being above the limit or, with no limit, that of the set's first probability metric."""
    evaluation, limit = names.evaluation, names.evaluation.description.status.limit
    metrics = {name: evaluation.description.metrics[name] for name in evaluation.description.metrics_in(set_name)}
    conditions = {name: metric.when for name, metric in metrics.items() if isinstance(metric, Probability)}
    when = f"ssb > {limit!r}" if levels(evaluation, set_name, [limit]) else next(iter(conditions.values()), None)
    if when is None:
        return None
    across, years = _years(set_name, names)
    chart = panels(across, Axis(f"P({names.expression(when)})", 0, 1.04, share=True), procedures, names)
    for panel, chances in enumerate(yearly_probability(evaluation, set_name, when, procedures)):
        style = Style(names.language("projections.chance"), INK, width=1.6)
        (chart.line if len(years) > 1 else chart.points)(years, chances, style, panel)
    drawn: dict[tuple[float, ...], list[int]] = {}
    for name, standard in standards_in(evaluation, set_name).items():
        if names.expression(conditions.get(name, "")).replace(" ", "") == names.expression(when).replace(" ", ""):
            first, last = window_of(metrics[name]) or (1, len(years))
            bounds = [bound for bound in standard if np.isfinite(bound)]
            drawn.setdefault(tuple(bounds), []).extend(years[[first - 1, last - 1]])
    for heights, ends in drawn.items():
        chart.segments(min(ends), heights, max(ends), heights, standard_style(names))
    return chart


def _catch_changes(evaluation: Evaluation, set_name: str) -> dict[str, Variability]:
    description = evaluation.description
    metrics = {name: description.metrics[name] for name in description.metrics_in(set_name)}
    return {name: one for name, one in metrics.items() if isinstance(one, Variability) and one.of.strip() == "catch"}


def _changes_chart(set_name: str, procedures: Sequence[str], names: Names) -> Chart:
    like = next(iter(_catch_changes(names.evaluation, set_name).values()), _EVERY_CHANGE)
    bands = change_levels(names.evaluation, set_name, like.model_copy(update={"years": None}), procedures, by_year=True)
    across, years = _years(set_name, names)
    chart = panels(across, Axis(names.language("projections.change")), procedures, names)
    for panel in range(len(procedures)):
        add_bands(chart, years[1:], bands[:, panel], names, panel)
    return chart


def variability_figure(evaluation: Evaluation, language: Language, set_name: str) -> Figure | None:
    """The spread of yearly changes in catch, over the years of each variability metric or else over all."""
    names, description = Names(evaluation, language), evaluation.description
    procedures = description.procedures_in(set_name)
    procedures = procedures if len(procedures) <= _MOST_BARS else featured(evaluation, set_name)
    values = {(score.metric, score.procedure): score.value for score in scores_in(evaluation, [set_name])}
    rows, charts = np.arange(len(procedures)), []
    for name, metric in list((_catch_changes(evaluation, set_name) or {"": _EVERY_CHANGE}).items())[:_MOST_WINDOWS]:
        first, last = window_of(metric) or (1, description.years)
        if first == last:
            continue
        spread = change_levels(evaluation, set_name, metric, procedures)
        up = Axis(categories=[names.procedure(procedure) for procedure in procedures])
        title = language("projections.window", first=first, last=last)
        chart = Chart(Axis(language("projections.change"), -3, 103), up, title, width=210, height=up.height)
        chart.segments(spread[0], rows, spread[4], rows, Style(language("projections.outer"), width=1.5))
        chart.segments(spread[1], rows, spread[3], rows, Style(language("projections.inner"), width=10, opacity=0.4))
        chart.points(spread[2], rows, Style(language("projections.median"), BLUE, width=2.2))
        tabled = Style(language("projections.tabled"), VERMILION, width=1.6, shape="diamond")
        charts.append(chart.points([values.get((name, one), np.nan) for one in procedures], rows, tabled))
    caption = _caption("variability", set_name, names)
    return Figure(names.file("catch_variability", set_name), caption, charts) if charts else None


def _of_trials(evaluation: Evaluation, language: Language, set_name: str, procedures: Sequence[str]) -> list[Figure]:
    """A set of robustness trials is of no interest as a pool, so each is also drawn alone."""
    names, models = Names(evaluation, language), evaluation.description.weights(set_name)
    if evaluation.description.sets[set_name].decides or len(models) > _MOST_TRIALS:
        return []
    figures = []
    for model in models:
        alone = evaluation.revised({name: float(name == model) for name in models})
        figure = stock_figure(alone, language, set_name, procedures)
        figures.append(
            Figure(f"trial-{model}", f"{names.model(model)}. {figure.caption}", figure.charts, [names.model(model)])
        )
    return figures


def _of_set(evaluation: Evaluation, language: Language, set_name: str, all_figures: bool) -> list[Block]:
    procedures, total = featured(evaluation, set_name), len(evaluation.description.procedures_in(set_name))
    figures = [
        stock_figure(evaluation, language, set_name, procedures),
        risk_figure(evaluation, language, set_name, procedures, all_figures),
        variability_figure(evaluation, language, set_name) if all_figures else None,
    ]
    figures += _of_trials(evaluation, language, set_name, procedures) if all_figures else []
    chosen = [language("projections.featured", count=len(procedures), total=total)] * (len(procedures) < total)
    return [*chosen, *filter(None, figures)]


def section(evaluation: Evaluation, language: Language, all_figures: bool = True) -> Section:
    """The first set is open, and the others are a click away."""
    names = Names(evaluation, language)
    sets = [
        name for of in populations(evaluation).values() for name in of if evaluation.description.procedures_in(name)
    ]
    blocks: list[Block] = [language("projections.reading")]
    if not all_figures:
        sets = list({evaluation.description.population(name): name for name in reversed(sets)}.values())[::-1]
        blocks.append(language("summary.more_figures"))
    if evaluation.results.sizes["simulation"] > MOST_SIMULATIONS:
        blocks.append(language("projections.sample", count=language.number(MOST_SIMULATIONS, 0)))
    for place, name in enumerate(sets):
        own = _of_set(evaluation, language, name, all_figures)
        blocks += [Section(names.set(name), own, folded=place > 0)] if sets[1:] else own
    return Section(language("projections.title"), blocks)
