"""A series through its history and its projection, in bands, with a panel for each procedure."""

from collections.abc import Sequence

import numpy as np

from mse.language import Language
from mse.pages.chart import Axis, Chart
from mse.pages.theme import BLUE, GREY, INK, Style
from mse.report.findings.points import levels, of_kind, points_of, scale_point, upper_over
from mse.report.findings.series import example_paths, future_bands, observed, past_bands
from mse.report.sections.lines import point_style
from mse.report.sections.names import Names, capitalised
from mse.results.evaluation import Evaluation


def panels(across: Axis, up: Axis, procedures: Sequence[str], names: Names) -> Chart:
    """An empty chart with a panel for each procedure."""
    labels = [names.procedure(name) for name in procedures]
    return Chart(across, up, panels=labels, width=285, height=180 if len(labels) == 1 else 120)


def add_bands(
    chart: Chart, years: np.ndarray, bands: np.ndarray, names: Names, panel: int | None, colour: str = BLUE
) -> None:
    """`bands` is shaped (level, year). Only the projection's colour is named in the key, and the history's median."""

    def label(key: str) -> str:
        return names.language(f"projections.{key}") if colour == BLUE else ""

    chart.band(years, bands[0], bands[4], Style(label("outer"), colour, opacity=0.16), panel)
    chart.band(years, bands[1], bands[3], Style(label("inner"), colour, opacity=0.32), panel)
    median = Style(label("median") or names.language("projections.history"), colour, width=1.6)
    chart.line(years, bands[2], median, panel)
    if np.isfinite(bands[2]).sum() == 1:
        chart.points(years, bands[2], median, panel)


def band_chart(
    evaluation: Evaluation, language: Language, set_name: str, series: str, procedures: Sequence[str]
) -> Chart:
    """`series` is `ssb`, `catch`, `f`, `harvest_rate` or `index_<name>`. Its reference lines are drawn in."""
    names, index = Names(evaluation, language), series.removeprefix("index_") if series.startswith("index_") else None
    over = scale_point(evaluation, set_name) if series == "ssb" else None
    title = f"{capitalised(names.series(series))} / {names.point(over)}" if over else names.axis(series)
    years, future = future_bands(evaluation, set_name, series, procedures, over)
    past_years, past = (
        observed(evaluation, set_name, index) if index else past_bands(evaluation, set_name, series, over)
    )
    lines = levels(evaluation, set_name, _points(evaluation, "ssb" if index else series), index)
    lines = upper_over(evaluation, set_name) if over else lines
    before = max([np.nanmax(past, initial=0), *lines.values()])
    top = max(before, np.nanmax(future, initial=0))
    if series in ("f", "harvest_rate") and before > 0:  # a collapse drives F to its cap, which would flatten all else
        top = min(top, 2 * before)
    chart = panels(Axis(language("names.year"), years=True), Axis(title, high=1.08 * top or None), procedures, names)
    if index:
        chart.points(past_years, past, Style(language("projections.observed"), GREY, width=1))
    else:
        add_bands(chart, past_years, past, names, None, GREY)
    example = Style(language("projections.examples"), INK, width=0.5, opacity=0.7)
    paths = example_paths(evaluation, set_name, series, procedures, over)
    for panel in range(len(procedures)):
        for path in paths:
            chart.line(years, path[panel], example, panel)
        add_bands(chart, years, future[:, panel], names, panel)
    for point, level in lines.items():
        chart.horizontal(level, point_style(point, names))
    return chart


def _points(evaluation: Evaluation, series: str) -> list[str]:
    keys = evaluation.description.status
    wanted = [keys.limit, keys.upper, keys.removal, *of_kind(evaluation, "f_lim"), *of_kind(evaluation, "msy")]
    return [point for point in points_of(evaluation, series) if point in wanted]
