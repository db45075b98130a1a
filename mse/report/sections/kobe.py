"""The Kobe plot: biomass and fishing against their reference points, in the past and where each procedure leads."""

import numpy as np

from mse.language import Language
from mse.pages.chart import Axis, Chart
from mse.pages.figure import Figure
from mse.pages.theme import BLUE, GREEN, GREY, INK, ORANGE, VERMILION, Style
from mse.report.findings.points import levels, of_kind, points_of
from mse.report.findings.scores import featured
from mse.report.findings.series import future_bands, past_bands
from mse.report.sections.names import Names, capitalised
from mse.results.evaluation import Evaluation

_QUADRANTS = (
    ("good", np.inf, -np.inf, GREEN, 0.1),
    ("mixed", np.inf, np.inf, ORANGE, 0.12),
    ("mixed", -np.inf, -np.inf, ORANGE, 0.12),
    ("bad", -np.inf, np.inf, VERMILION, 0.24),
)
_HIGHEST_RATIO = 4.0


def kobe_axes(evaluation: Evaluation, set_name: str) -> tuple[tuple[str, str], tuple[str, str]] | None:
    """Each axis's series and reference point. None unless a biomass point and a fishing point are defined."""
    keys = evaluation.description.status
    stock_points = [*of_kind(evaluation, "b_msy"), keys.upper, keys.limit]
    fishing_points = [*of_kind(evaluation, "f_msy"), keys.removal, *points_of(evaluation, "f", "harvest_rate")]
    fishing_points = [point for point in fishing_points if point in points_of(evaluation, "f", "harvest_rate")]
    defined = [
        [p for p, level in levels(evaluation, set_name, some).items() if level > 0]
        for some in (stock_points, fishing_points)
    ]
    if not all(defined):
        return None
    (stock, *_), (fishing, *_) = defined
    return ("ssb", stock), ("f" if fishing in points_of(evaluation, "f") else "harvest_rate", fishing)


def kobe_figure(evaluation: Evaluation, language: Language, set_name: str) -> Figure | None:
    if (pairs := kobe_axes(evaluation, set_name)) is None:
        return None
    names, ((_, stock), (_, fishing)) = Names(evaluation, language), pairs
    charts = [_history(set_name, pairs, names)]
    if procedures := featured(evaluation, set_name):
        charts.append(_outlook(set_name, pairs, procedures, names))
    caption = language("status.kobe.caption", stock=names.point(stock), fishing=names.point(fishing))
    return Figure(
        names.file("kobe", set_name), f"{names.on_set(language('status.kobe.title'), set_name)}. {caption}", charts
    )


def _frame(title: str, pairs: tuple[tuple[str, str], ...], names: Names) -> Chart:
    across, up = (Axis(f"{capitalised(names.series(series))} / {names.point(point)}") for series, point in pairs)
    chart = Chart(across, up, title, width=300, height=260)
    for meaning, x, y, colour, opacity in _QUADRANTS:
        chart.region(1, 1, x, y, Style(names.language(f"status.kobe.{meaning}"), colour, opacity=opacity))
    edge = Style(colour=GREY, width=0.8)
    chart.segments(1, 1, 1.2, 1.2, Style(opacity=0))  # unseen, to keep all four corners in view
    return chart.horizontal(1, edge).vertical(1, edge)


def _crosses(chart: Chart, x: np.ndarray, y: np.ndarray, names: Names) -> None:
    """Medians with their 10th to 90th percentiles, from arrays shaped (level, point)."""
    top = max(_HIGHEST_RATIO, np.nanmax(y[2], initial=0))
    spread = Style(names.language("projections.outer"), BLUE, width=1, opacity=0.6)
    chart.segments(x[0], y[2], x[-1], y[2], spread).segments(x[2], y[0], x[2], np.minimum(y[-1], top), spread)
    chart.points(x[2], y[2], Style(names.language("projections.median"), width=2.2))


def _history(set_name: str, pairs: tuple[tuple[str, str], ...], names: Names) -> Chart:
    (years, x), (_, y) = (past_bands(names.evaluation, set_name, series, point) for series, point in pairs)
    chart, known = _frame(names.language("status.kobe.history"), pairs, names), np.flatnonzero(np.isfinite(x[2] + y[2]))
    track = Style(names.language("status.kobe.track"), INK, width=0.9, opacity=0.7)
    chart.line(x[2], y[2], track).points(x[2], y[2], track)
    _crosses(chart, x[:, known[-1:]], y[:, known[-1:]], names)
    ends = np.unique([*known[:1], *known[-1:]]).astype(int)
    return chart.labels(x[2, ends], y[2, ends], [str(year) for year in years[ends]])


def _outlook(set_name: str, pairs: tuple[tuple[str, str], ...], procedures: list[str], names: Names) -> Chart:
    (years, x), (_, y) = (
        future_bands(names.evaluation, set_name, series, procedures, point) for series, point in pairs
    )
    last = max(np.flatnonzero(np.isfinite(x[2]).any(axis=0)), default=-1)
    chart = _frame(names.language("status.kobe.outlook", year=int(years[last])), pairs, names)
    _crosses(chart, x[..., last], y[..., last], names)
    return chart.labels(x[2, :, last], y[2, :, last], [names.procedure(name) for name in procedures])
