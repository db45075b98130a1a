"""The delay-difference model's part of a fit's page."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.stats import beta

from mse.language import Language
from mse.pages.chart import Axis, Chart
from mse.pages.figure import Figure
from mse.pages.page import Block, Section
from mse.pages.table import Cell, Table, number
from mse.pages.theme import DASHED, GREY, INK, VERMILION, Style
from operating_models.contracts import Fit
from operating_models.diagnostics.figures import observed_and_fitted, residuals, retrospective
from operating_models.diagnostics.names import title
from operating_models.stocks.delay_difference.density import LOWEST_STEEPNESS
from operating_models.stocks.delay_difference.fitting import TRAJECTORIES, estimates

_DRAWS = ("chain", "draw")


def sections(fit: Fit, language: Language) -> list[Section]:
    blocks: dict[str, list[Block]] = {
        "data": _fit_to_data(fit, language),
        "recruitment": [_stock_recruit(fit, language), *_undefined_msy(fit, language)],
        "posterior": [_posterior(fit, language)] if "posterior" in fit.arrays else [],
        "mode": [_components(fit, language), *_retrospective(fit, language)],
    }
    return [Section(language(f"delay_difference.page.{key}"), own) for key, own in blocks.items() if own]


def files(fit: Fit) -> dict[str, pd.DataFrame]:
    return {"mode": estimates(fit.arrays["mode"].to_dataset()).drop(columns=["lower", "upper"])}


def _fit_to_data(fit: Fit, language: Language) -> list[Block]:
    data, fitted = (fit.arrays[name].to_dataset() for name in ("observed_data", "fitted"))
    names = {"observed_index": "observed", "predicted_index": "predicted", "index_sd": "sd"}
    indices = fitted.assign(index_sd=data["index_sd"])[list(names)].rename(names)
    series = [(str(name), indices.sel(index=name)) for name in indices["index"].values]
    if data["mean_weight"].count():
        weights = {"observed": data["mean_weight"], "predicted": fitted["predicted_weight"]}
        heading = language("delay_difference.page.mean_weight")
        series.append((heading, xr.Dataset(weights).assign(sd=fitted["mean_weight_sd"])))
    fits = [observed_and_fitted(one, heading, language) for heading, one in series]
    errors = [
        residuals(xr.ufuncs.log(one["observed"] / one["predicted"]) / one["sd"], heading, language)
        for heading, one in series
    ]
    return [
        Figure("fits", language("delay_difference.page.fits"), fits),
        Figure("residuals", language("delay_difference.page.residuals"), errors),
    ]


def _stock_recruit(fit: Fit, language: Language) -> Figure:
    draws = fit.arrays["posterior" if "posterior" in fit.arrays else "mode"].to_dataset()
    median = draws[["biomass", "recruitment", "expected_recruitment"]].median(_DRAWS).isel(year=slice(-1))
    spawned = np.maximum(np.arange(median.sizes["year"]) - int(fit.arrays["fitted"]["recruitment_lag"]), 0)
    parents = median["biomass"].values[spawned]
    order = np.argsort(parents)
    chart = Chart(Axis(language("delay_difference.page.parents")), Axis(title("recruitment", language)))
    chart.line(parents[order], median["expected_recruitment"].values[order], Style(language("fit_pages.fitted")))
    chart.points(parents[1:], median["recruitment"].values[1:], Style(language("fit_pages.estimate"), INK, width=1.3))
    return Figure("stock-recruit", language("delay_difference.page.stock_recruit"), [chart])


def _undefined_msy(fit: Fit, language: Language) -> list[str]:
    share = float(fit.diagnostics["undefined_msy"])
    return [language("delay_difference.page.undefined_msy", percent=100 * share)] if share else []


def _posterior(fit: Fit, language: Language) -> Figure:
    draws, mode, fitted = (fit.arrays[name].to_dataset() for name in ("posterior", "mode", "fitted"))
    charts = []
    for name, heading, scale in (("R0", "log₁₀ R0", np.log10), ("steepness", title("steepness", language), np.array)):
        density, edges = np.histogram(scale(draws[name].values), 25, density=True)
        chart = Chart(Axis(heading, zero=False), Axis(language("delay_difference.page.density")))
        chart.line((edges[1:] + edges[:-1]) / 2, density, Style(language("delay_difference.page.draws")))
        marked = Style(language("delay_difference.page.at_mode"), VERMILION, width=1.1)
        charts.append(chart.vertical(scale(mode[name].item()), marked))
    steepness = np.linspace(LOWEST_STEEPNESS, 1, 81)
    prior = beta.pdf(steepness, *fitted["steepness_shapes"].values, steepness[0], np.ptp(steepness))
    charts[-1].line(steepness, prior, Style(language("delay_difference.page.prior"), GREY, DASHED))
    return Figure("posterior", language("delay_difference.page.posterior_caption"), charts)


def _components(fit: Fit, language: Language) -> Table:
    def label(name: str) -> str:
        index = name.removeprefix("nll_index_")
        return language(f"delay_difference.page.{name}") if index == name else index

    parts = {label(name): float(value) for name, value in fit.diagnostics.items() if name.startswith("nll_")}
    parts[language("delay_difference.page.total")] = float(fit.diagnostics["nll"])
    rows: list[list[Cell | str]] = [[name, number(value, language, 2)] for name, value in parts.items()]
    headings = [language("delay_difference.page.component"), language("fit_pages.value")]
    return Table(language("delay_difference.page.components"), headings, rows)


def _retrospective(fit: Fit, language: Language) -> list[Figure]:
    if "peels" not in fit.arrays:
        return []
    peels = fit.arrays["peels"].to_dataset()
    whole = estimates(fit.arrays["mode"].to_dataset().isel(year=slice(-1)))
    rho = {name: float(fit.diagnostics[f"mohns_rho_{name}"]) for name in TRAJECTORIES}
    return [retrospective(whole, {name: peels[name] for name in TRAJECTORIES}, rho, language)]
