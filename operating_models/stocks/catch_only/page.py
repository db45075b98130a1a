"""A catch-only fit's part of its page: the priors, the viable pairs, and the status that they imply."""

import numpy as np
import xarray as xr

from mse.language import Language
from mse.pages.chart import Axis, Chart
from mse.pages.figure import Figure
from mse.pages.page import Section
from mse.pages.table import Cell, Table, number
from mse.pages.theme import DASHED, GREY, INK, VERMILION, Style
from operating_models.contracts import Fit
from operating_models.diagnostics.figures import by_year
from operating_models.diagnostics.names import title
from operating_models.diagnostics.status_figures import catch_and_msy, kobe
from operating_models.stocks.catch_only.settings import smoothed

_POINTS = 1000


def sections(fit: Fit, language: Language) -> list[Section]:
    viable, prior, data = (fit.arrays[name].to_dataset() for name in ("viable", "prior", "observed_data"))
    charts = [_pairs(fit, viable, prior, language), _depletion(viable, prior, language)]
    search = Figure("viable", language("catch_only.viable_figure"), charts)
    catch = catch_and_msy(fit, language)
    catch.line(data["year"], smoothed(data["catch"].values), Style(language("catch_only.smoothed"), GREY, DASHED))
    status = Figure("kobe", language("production.kobe"), [kobe(fit, language), catch])
    return [
        Section(language("catch_only.search"), [language("catch_only.method"), _priors(prior, language), search]),
        Section(language("production.status"), [status]),
    ]


def _priors(prior: xr.Dataset, language: Language) -> Table:
    ranges = {title(name, language): prior[name].values for name in ("r", "K")} | {
        language("catch_only.depletion_in", year=int(year)): ends
        for year, ends in zip(prior["year"].values, prior["depletion"].values, strict=True)
    }
    rows: list[list[Cell | str]] = [[name, *(number(end, language) for end in ends)] for name, ends in ranges.items()]
    headings = [language("fit_pages.name"), language("catch_only.lowest"), language("catch_only.highest")]
    return Table(language("catch_only.priors"), headings, rows)


def _pairs(fit: Fit, viable: xr.Dataset, prior: xr.Dataset, language: Language) -> Chart:
    chart = Chart(Axis(title("r", language), *prior["r"].values), Axis(title("K", language), *prior["K"].values))
    cloud = Style(language("catch_only.pairs"), GREY, width=0.6, opacity=0.4)
    chart.points(viable["r"][:_POINTS], viable["K"][:_POINTS], cloud)
    r, k = (fit.estimates[fit.estimates["quantity"] == name].iloc[0] for name in ("r", "K"))
    style = Style(language("catch_only.estimate"), VERMILION)
    chart.segments(r["lower"], k["estimate"], r["upper"], k["estimate"], style)
    return chart.segments(r["estimate"], k["lower"], r["estimate"], k["upper"], style)


def _depletion(viable: xr.Dataset, prior: xr.Dataset, language: Language) -> Chart:
    years, runs = viable["year"].values, viable["biomass"] / viable["K"]
    low, median, high = np.quantile(runs, [0.025, 0.5, 0.975], axis=0)
    style = Style(language("catch_only.runs"))
    chart = by_year(language, Axis("B / K")).band(years, low, high, style).line(years, median, style)
    at, (lowest, highest) = prior["year"].values, prior["depletion"].values.T
    return chart.segments(at, lowest, at, highest, Style(language("catch_only.prior_range"), INK, width=2.5))
