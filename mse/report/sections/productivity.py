"""The figures behind the reference points: stock and recruitment, and the long run at constant F."""

from dataclasses import replace

import numpy as np

from mse.language import Language
from mse.pages.chart import Axis, Chart
from mse.pages.figure import Figure
from mse.pages.theme import DOTTED, GREY, INK, Style, series_style
from mse.report.findings.points import curve, distinct, medians, of_kind, points_of, ssb_per_recruit, stock_and_recruits
from mse.report.sections.lines import point_style
from mse.report.sections.names import Names, with_unit
from mse.results.evaluation import Evaluation

_MOST_MODELS = 6
_LONG_RUN = {"equilibrium_spr": None, "grid_probability": "f_pa", "equilibrium_catch": "f_msy"}
"""The curves against F, and the kind of point marked on each. None marks all."""


def productivity_figures(evaluation: Evaluation, language: Language, set_name: str) -> list[Figure]:
    """Those that the set's models have the curves for. A model that repeats another's is drawn once."""
    names, models = Names(evaluation, language), list(evaluation.description.weights(set_name))
    recruiting = distinct(evaluation, models, "history_recruitment", "curve_recruitment", "reference_point_value")
    recruiting = [model for model in recruiting if np.isfinite(stock_and_recruits(evaluation, model)[1]).any()]
    replacing = [model for model in recruiting if np.isfinite(ssb_per_recruit(evaluation, model, 0.0))]
    curved = distinct(evaluation, models, *_LONG_RUN)
    drawn = {
        "stock_and_recruitment": (recruiting, [_recruitment(model, names) for model in recruiting[:_MOST_MODELS]]),
        "replacement": (replacing, [_replacement(model, names) for model in replacing[:_MOST_MODELS]]),
        "constant_f": (
            curved,
            [chart for name in _LONG_RUN if (chart := _long_run(name, curved[:_MOST_MODELS], names))],
        ),
    }
    figures = []
    for subject, (shown, charts) in drawn.items():
        caption = (
            f"{names.on_set(language(f'status.{subject}.title'), set_name)}. {language(f'status.{subject}.caption')}"
        )
        cut = f" {language('status.first_models', count=_MOST_MODELS)}" * (len(shown) > _MOST_MODELS)
        figures += [Figure(names.file(subject, set_name), caption + cut, charts)] if charts else []
    return figures


def _scatter(model: str, up: Axis, across: Axis, names: Names) -> Chart:
    evaluation, say = names.evaluation, names.language
    chart = Chart(across, up, names.model(model))
    chart.points(*stock_and_recruits(evaluation, model), Style(say("status.estimates"), INK, width=1.3, opacity=0.6))
    ssb, recruits = (curve(evaluation, model, name) for name in ("curve_ssb", "curve_recruitment"))
    return chart.line(ssb, recruits, Style(say("status.curve")))


def _recruitment(model: str, names: Names) -> Chart:
    chart = _scatter(model, Axis(names.axis("recruitment")), Axis(names.axis("ssb")), names)
    for point, level in medians(names.evaluation, model).items():
        if point in points_of(names.evaluation, "ssb"):
            chart.vertical(level, point_style(point, names))
    high = np.nanquantile(stock_and_recruits(names.evaluation, model)[1], 0.9)
    return chart.horizontal(high, Style(names.language("status.high_recruitment"), GREY, width=0.8))


def _replacement(model: str, names: Names) -> Chart:
    evaluation = names.evaluation
    ssb, recruits = stock_and_recruits(evaluation, model)
    right, top = 1.05 * np.nanmax(ssb), min(1.05 * np.nanmax(recruits), 4 * np.nanmedian(recruits))
    chart = _scatter(model, Axis(names.axis("recruitment"), high=top), Axis(names.axis("ssb"), high=right), names)
    lines = {Style("F = 0", INK, width=1): 0.0}
    lines |= {
        point_style(p, names): f for p, f in medians(evaluation, model).items() if p in points_of(evaluation, "f")
    }
    for style, f in lines.items():
        if (per_recruit := ssb_per_recruit(evaluation, model, f)) > 0:
            chart.line([0, right], [0, right / per_recruit], style)
    return chart


def _long_run(variable: str, models: list[str], names: Names) -> Chart | None:
    evaluation, say = names.evaluation, names.language
    curves = {model: curve(evaluation, model, variable) for model in models}
    if not any(np.isfinite(values).any() for values in curves.values()):
        return None
    f, kind = evaluation.results["grid_f"].values, _LONG_RUN[variable]
    points = of_kind(evaluation, kind) if kind else points_of(evaluation, "f")
    title, wanted = _long_run_axis(variable, names)
    chart = Chart(Axis(say("status.constant")), title, height=220)
    chart.horizontal(wanted, Style(say("status.wanted"), GREY, DOTTED, width=1))
    for place, (model, values) in enumerate(curves.items()):
        if np.isfinite(values).any():
            style = series_style(place, names.model(model))
            marked = {p: at for p, at in medians(evaluation, model).items() if p in points and f[0] <= at <= f[-1]}
            at, heights = [*marked.values()], np.interp([*marked.values()], f, values)
            chart.line(f, values, style).points(at, heights, replace(style, label=""))
            if len(models) * len(points) <= 2 * _MOST_MODELS or place == 0:
                chart.labels(at, heights, [names.point(point) for point in marked])
    return chart


def _long_run_axis(variable: str, names: Names) -> tuple[Axis, list[float]]:
    """The axis, and the levels on it that define a reference point."""
    evaluation, say = names.evaluation, names.language
    points = evaluation.description.reference_points
    if variable == "equilibrium_catch":
        return Axis(with_unit(say("status.equilibrium_catch"), names.unit("catch"))), []
    if variable == "equilibrium_spr":
        ratios = [points[name].settings.get("spr", np.nan) for name in of_kind(evaluation, "f_spr")]
        return Axis(say("status.spr"), share=True), ratios
    settings = next((point.settings for point in points.values() if point.settings.get("kind") == "f_pa"), {})
    limit = names.point(settings.get("limit", evaluation.description.status.limit))
    title = say("status.long_term", ssb=names.series("ssb"), point=limit)
    return Axis(title, share=True), [settings.get("probability", np.nan)]
