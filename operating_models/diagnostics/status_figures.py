"""A biomass model's status against MSY: the Kobe plot, and the catch."""

import numpy as np
import xarray as xr

from mse.language import Language
from mse.pages.chart import Axis, Chart
from mse.pages.theme import BLUE, GREEN, INK, ORANGE, VERMILION, Style
from operating_models.contracts import Fit
from operating_models.diagnostics.figures import by_year, yearly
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
