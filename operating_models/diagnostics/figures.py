"""The figures that most families of models need."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from mse.language import Language
from mse.pages.chart import Axis, Chart
from mse.pages.figure import Figure
from mse.pages.theme import BLUE, DASHED, GREY, INK, VERMILION, Style, series_style
from operating_models.diagnostics.names import title

GUIDE = Style(colour=GREY, width=0.8)
_HEADROOM = 2.5
"""Limits are cut off at this many times the highest estimate, so that one vague year does not flatten the rest."""


def by_year(language: Language, y: Axis, heading: str = "") -> Chart:
    return Chart(Axis(language("fit_pages.year"), years=True), y, heading)


def yearly(estimates: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Each yearly quantity's `estimate`, `lower` and `upper`, by year."""
    dated = estimates.dropna(subset=["year", "estimate"]).astype({"year": int})
    return {str(name): rows.set_index("year") for name, rows in dated.groupby("quantity", sort=False)}


def estimate_axis(name: str, rows: pd.DataFrame, language: Language) -> Axis:
    ceiling = _HEADROOM * rows["estimate"].max()
    cut = rows["upper"].max() > ceiling > 0 and rows["estimate"].min() >= 0
    return Axis(title(name, language), high=ceiling if cut else None)


def trajectories(estimates: pd.DataFrame, language: Language) -> Figure:
    limits, line = Style(language("fit_pages.limits")), Style(language("fit_pages.estimate"))
    charts = [
        by_year(language, estimate_axis(name, rows, language))
        .band(rows.index, rows["lower"], rows["upper"], limits)
        .line(rows.index, rows["estimate"], line)
        for name, rows in yearly(estimates).items()
    ]
    return Figure("estimates", language("fit_pages.trajectories"), charts)


def observed_and_fitted(series: xr.Dataset, heading: str, language: Language) -> Chart:
    """From `observed` and `predicted` by `year`. Any log-scale `sd` gives the observations 95 % bars."""
    years, observed, predicted = (series[name].values for name in ("year", "observed", "predicted"))
    ceiling = 1.5 * np.fmax.reduce(np.append(observed, predicted))
    spread = np.exp(1.96 * series["sd"].values) if "sd" in series else np.nan
    chart = by_year(language, Axis(high=ceiling if (observed * spread > ceiling).any() else None), heading)
    chart.segments(years, observed / spread, years, observed * spread, Style(colour=GREY, width=0.7))
    fitted = np.isfinite(predicted)
    chart.line(years[fitted], predicted[fitted], Style(language("fit_pages.fitted")))
    return chart.points(years, observed, Style(language("fit_pages.observed"), INK, width=1.3))


def residuals(standardised: xr.DataArray, heading: str, language: Language) -> Chart:
    """By `year`, with the range that should hold 95 % of them."""
    years, values = standardised["year"].values, standardised.values
    chart = by_year(language, Axis(language("fit_pages.residual")), heading).horizontal(0, GUIDE)
    chart.horizontal([-1.96, 1.96], Style(language("fit_pages.residual_range"), GREY, DASHED, 0.8))
    return chart.segments(years, 0, years, values, Style(width=0.8)).points(years, values, Style(width=1.3))


def bubbles(standardised: xr.DataArray, heading: str, language: Language) -> Chart:
    """Residuals by `year` and `age`. A bubble's area is in proportion to the residual, up to 4."""
    table = standardised.to_series().dropna()
    years, ages = (table.index.get_level_values(axis).to_numpy(float) for axis in ("year", "age"))
    ages_axis = Axis(language("fit_pages.age"), min(ages, default=0) - 0.7, max(ages, default=1) + 0.7, years=True)
    years_axis = Axis(language("fit_pages.year"), min(years, default=0) - 1, max(years, default=1) + 1, years=True)
    chart = Chart(years_axis, ages_axis, heading, width=440)
    sizes = np.round(np.clip(table.to_numpy(), -4, 4) * 4) / 4
    for size in np.unique(sizes[sizes != 0]):
        style = Style(colour=BLUE if size > 0 else VERMILION, width=1.9 * abs(size) ** 0.5, opacity=0.6)
        chart.points(years[sizes == size], ages[sizes == size], style)
    for key, colour in (("more", BLUE), ("fewer", VERMILION)):
        chart.key["point", Style(language(f"fit_pages.{key}"), colour, opacity=0.6)] = None
    return chart


def retrospective(
    estimates: pd.DataFrame, peels: Mapping[str, xr.DataArray], rho: Mapping[str, float], language: Language
) -> Figure:
    """`peels` holds each quantity by `peel` and `year`, with NaN after a peel's last year."""
    charts = []
    for name, values in peels.items():
        whole = yearly(estimates)[name]
        shown = whole.iloc[-(values.sizes["peel"] + 15) :]
        heading = language("fit_pages.rho", rho=language.number(rho[name], 3))
        chart = by_year(language, Axis(title(name, language)), heading)
        chart.band(shown.index, shown["lower"], shown["upper"], Style(language("fit_pages.limits"), GREY))
        chart.line(shown.index, shown["estimate"], Style(language("fit_pages.all_years"), INK))
        for peel in values.transpose("peel", "year").to_pandas().reindex(columns=shown.index).to_numpy():
            style, known = Style(language("fit_pages.peels"), VERMILION, width=1.1), np.flatnonzero(np.isfinite(peel))
            chart.line(shown.index, peel, style).points(shown.index[known[-1:]], peel[known[-1:]], style)
        charts.append(chart)
    return Figure("retrospective", language("fit_pages.retrospective"), charts)


def side_by_side(estimates: Iterable[tuple[str, pd.DataFrame]], name: str, language: Language) -> Figure:
    """The yearly estimates of several fits, by their labels."""
    charts: dict[str, Chart] = {}
    for place, (label, table) in enumerate(estimates):
        for quantity, rows in yearly(table).items():
            chart = charts.setdefault(quantity, by_year(language, Axis(title(quantity, language))))
            chart.line(rows.index, rows["estimate"], series_style(place, label))
    return Figure(name, language("fit_pages.side_by_side"), list(charts.values()))
