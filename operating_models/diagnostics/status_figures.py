"""A biomass model's status against MSY: the Kobe plot, and the catch."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from mse.language import Language
from mse.pages.chart import Axis, Chart
from mse.pages.figure import Figure
from mse.pages.theme import BLUE, GREEN, INK, ORANGE, VERMILION, Style, series_style
from operating_models.contracts import Fit
from operating_models.diagnostics.figures import GUIDE, by_year, yearly
from operating_models.diagnostics.names import title

_RATIOS = ("b_over_bmsy", "f_over_fmsy")


def kobe(fit: Fit, language: Language, last_draws: xr.Dataset | None = None) -> Chart:
    """The path of the estimates, with any draws of the last year as a cloud."""
    biomass, f = (yearly(fit.estimates)[name]["estimate"] for name in _RATIOS)
    cloud = [np.empty(0) if last_draws is None else last_draws[name].values for name in _RATIOS]
    axes = (
        Axis(title(name, language), 0, 1.1 * max(1.5, path.max(), np.quantile(np.append(draws, 0), 0.98)))
        for name, path, draws in zip(_RATIOS, (biomass, f), cloud, strict=True)
    )
    chart = Chart(next(axes), next(axes), width=300, height=260)
    chart.region(1, 0, np.inf, 1, Style(colour=GREEN)).region(0, 1, 1, np.inf, Style(colour=VERMILION))
    chart.region([0, 1], [0, 1], [1, np.inf], [1, np.inf], Style(colour=ORANGE, opacity=0.12))
    chart.points(cloud[0], cloud[1], Style(language("production.last_draws"), BLUE, width=0.6, opacity=0.3))
    path = Style(language("production.path"), INK, width=0.9)
    chart.line(biomass, f, path).points(biomass, f, path)
    ends = biomass.index[[0, -1]]
    chart.points(biomass[ends], f[ends], Style(colour=INK, width=2.2))
    return chart.labels(biomass[ends], f[ends], list(map(str, ends)))


def catch_and_msy(fit: Fit, language: Language) -> Chart:
    catch = fit.arrays["observed_data"]["catch"]
    msy, style = fit.estimates[fit.estimates["quantity"] == "MSY"].iloc[0], Style(language("production.msy"), VERMILION)
    highest = 1.1 * max(float(catch.max()), min(msy["upper"], 2 * msy["estimate"]))
    chart = by_year(language, Axis(language("production.catch"), high=highest))
    chart.region(-np.inf, msy["lower"], np.inf, msy["upper"], style).horizontal(msy["estimate"], style)
    return chart.line(catch["year"], catch, Style(language("production.catch")))


def status_side_by_side(fits: Mapping[str, Fit], name: str, language: Language) -> Figure:
    """CMSY's figure for several fits: catch and MSY, r and K, both ratios with their limits, and the Kobe plot."""
    catch = by_year(language, Axis(language("production.catch")))
    pairs, paths = (Chart(Axis(title(x, language)), Axis(title(y, language))) for x, y in (("r", "K"), _RATIOS))
    ratios = [by_year(language, Axis(title(one, language))).horizontal(1, GUIDE) for one in _RATIOS]
    for place, (label, fit) in enumerate(fits.items()):
        style, series, taken = series_style(place, label), yearly(fit.estimates), fit.arrays["observed_data"]["catch"]
        r, k, msy = (fit.estimates[fit.estimates["quantity"] == one].iloc[0] for one in ("r", "K", "MSY"))
        shade = Style(colour=style.colour)
        catch.region(-np.inf, msy["lower"], np.inf, msy["upper"], shade).horizontal(msy["estimate"], style)
        catch.line(taken["year"], taken, Style(language("production.catch"), INK, width=1.1))
        pairs.segments(r["lower"], k["estimate"], r["upper"], k["estimate"], style)
        pairs.segments(r["estimate"], k["lower"], r["estimate"], k["upper"], style)
        for chart, rows in zip(ratios, (series[one] for one in _RATIOS), strict=True):
            chart.band(rows.index, rows["lower"], rows["upper"], shade).line(rows.index, rows["estimate"], style)
        x, y = (series[one]["estimate"] for one in _RATIOS)
        paths.line(x, y, style).points(x.iloc[-1], y.iloc[-1], shade).horizontal(1, GUIDE).vertical(1, GUIDE)
    return Figure(name, language("production.side_by_side"), [catch, pairs, *ratios, paths])
