"""The catch-at-age model's part of a fit's page, and its further files."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from mse.language import Language
from mse.pages.chart import Axis, Chart
from mse.pages.figure import Figure
from mse.pages.page import Block, Section
from mse.pages.table import Cell, Table, number
from mse.pages.theme import GREY, INK, Style
from operating_models.contracts import Fit
from operating_models.diagnostics import figures
from operating_models.diagnostics.tables import diagnostic

_ROLES = {"fleets": "fleet", "indices": "index"}
_OPEN_SERIES = 4
"""With more fleets and indices than this, each one's figures start folded."""


def sections(fit: Fit, language: Language) -> list[Section]:
    series = list(_each_series(fit))
    each = [_series_section(*one, language, len(series) > _OPEN_SERIES) for one in series]
    found = [
        Section(language("state_space_page.data"), [_residual_table(series, language), *each]),
        Section(language("state_space_page.processes"), list(_processes(fit, language))),
        Section(language("state_space_page.stability"), list(_stability(fit, language))),
    ]
    return [section for section in found if section.blocks]


def files(fit: Fit) -> dict[str, pd.DataFrame]:
    tables = {
        "totals": _long(fit, ("year",), "observed"),
        "compositions": _long(fit, ("year", "age"), "observed_composition").drop(columns="selectivity"),
        "selectivity": _long(fit, ("year", "age"), "selectivity")[["role", "series", "year", "age", "selectivity"]],
        "at_age": fit.arrays["stock"].to_dataset().to_dataframe(["year", "age"]).reset_index(),
    }
    for name in ("peels", "restarts", "covariate"):
        if name in fit.arrays:
            tables[name] = fit.arrays[name].to_dataset().to_dataframe().reset_index()
    if "peels" in tables:
        tables["peels"] = tables["peels"].dropna(subset="ssb")
    return tables


def aic_basis(fit: Fit) -> str:
    return str(fit.arrays.attrs["aic_basis"])


def _each_series(fit: Fit) -> Iterator[tuple[str, str, xr.Dataset]]:
    """The role, name and arrays of each fleet and index."""
    for group, role in _ROLES.items():
        arrays = fit.arrays[group].to_dataset()
        for at, name in enumerate(arrays["series"].values):
            yield role, str(name), arrays.isel(series=at, drop=True)


def _long(fit: Fit, dimensions: tuple[str, ...], needed: str) -> pd.DataFrame:
    tables = {
        (role, name): arrays[[key for key in arrays if arrays[key].dims == dimensions]].to_dataframe(list(dimensions))
        for role, name, arrays in _each_series(fit)
    }
    return pd.concat(tables, names=["role", "series"]).dropna(subset=needed).reset_index()


def _heading(role: str, name: str, language: Language) -> str:
    return language(f"state_space_page.{role}", name=name)


def _residual_table(series: list[tuple[str, str, xr.Dataset]], language: Language) -> Table:
    kinds = [name for name in ("residual", "one_step_residual", "composition_residual") if name in series[0][2]]

    def size(residuals: xr.DataArray) -> Cell:
        return number(float(np.sqrt((residuals**2).mean())) if residuals.count() else np.nan, language, 2)

    rows: list[list[Cell | str]] = [
        [_heading(role, name, language), Cell(str(int(arrays["residual"].count()))), *(size(arrays[k]) for k in kinds)]
        for role, name, arrays in series
    ]
    headings = [language(f"state_space_page.{key}") for key in ("series", "years", *kinds)]
    return Table(language("state_space_page.sizes"), headings, rows, language("state_space_page.sizes_note"))


def _series_section(role: str, name: str, arrays: xr.Dataset, language: Language, folded: bool) -> Section:
    seen = np.flatnonzero(arrays["observed"].notnull() | arrays["observed_composition"].notnull().any("age"))
    arrays = arrays.isel(year=slice(seen[0], seen[-1] + 1))
    charts = [
        figures.observed_and_fitted(arrays, language(f"state_space_page.{arrays['units'].item()}"), language),
        *(
            figures.residuals(arrays[kind], language(f"state_space_page.{kind}"), language)
            for kind in ("residual", "one_step_residual")
            if kind in arrays
        ),
    ]
    blocks = [Figure(f"{role}-{name}-totals", language("state_space_page.totals", name=name), charts)]
    charts = [_selectivity(arrays["selectivity"], language)]
    if arrays["composition_residual"].count():
        bubbles = figures.bubbles(arrays["composition_residual"], language("state_space_page.by_age"), language)
        charts += [_mean_composition(arrays, language), bubbles]
    caption = language("state_space_page.ages" if charts[1:] else "state_space_page.no_ages", name=name)
    return Section(_heading(role, name, language), [*blocks, Figure(f"{role}-{name}-ages", caption, charts)], folded)


def _by_age(language: Language, key: str) -> Chart:
    return Chart(Axis(language("fit_pages.age"), years=True), Axis(), language(f"state_space_page.{key}"), width=200)


def _selectivity(selectivity: xr.DataArray, language: Language) -> Chart:
    chart, ages = _by_age(language, "selectivity"), selectivity["age"].values
    curves = selectivity.where(selectivity.max("year") > 0).values
    for curve in pd.DataFrame(curves).drop_duplicates(keep="last").to_numpy()[:-1]:
        chart.line(ages, curve, Style(language("state_space_page.earlier"), GREY, width=0.8, opacity=0.6))
    last = Style(language("fit_pages.fitted"))
    return chart.line(ages, curves[-1], last).points(ages, curves[-1], Style(width=1.1))


def _mean_composition(arrays: xr.Dataset, language: Language) -> Chart:
    means = arrays[["observed_composition", "predicted_composition"]].mean("year")
    means = means.where(means["predicted_composition"] > 0)
    chart, ages = _by_age(language, "mean_composition"), arrays["age"].values
    chart.line(ages, means["predicted_composition"], Style(language("fit_pages.fitted")))
    return chart.points(ages, means["observed_composition"], Style(language("fit_pages.observed"), INK, width=1.3))


def _processes(fit: Fit, language: Language) -> Iterator[Block]:
    stock, yearly = fit.arrays["stock"].to_dataset(), figures.yearly(fit.estimates)
    lag = int(stock["age"][0])
    parents, recruits = yearly["ssb"]["estimate"], yearly["recruitment"]["estimate"].rename(lambda year: year - lag)
    ssb, born = pd.concat([parents, recruits], axis=1, join="inner").to_numpy(float).T
    chart = Chart(Axis(language("fit_pages.quantities.ssb")), Axis(language("fit_pages.quantities.recruitment")))
    chart.points(ssb[:-5], born[:-5], Style(language("state_space_page.older_cohorts"), GREY, width=1.3))
    chart.points(ssb[-5:], born[-5:], Style(language("state_space_page.last_cohorts"), shape="square"))
    yield Figure("stock-recruit", language("state_space_page.stock_recruit"), [chart])
    deviations = stock["survival_deviation"]
    if (spread := float(np.sqrt((deviations**2).mean()))) > 0:
        chart = figures.bubbles(deviations / spread, "", language)
        yield Figure("survival", language("state_space_page.survival", spread=spread), [chart])
    if "covariate" in fit.arrays:
        chart = figures.observed_and_fitted(fit.arrays["covariate"].to_dataset().drop_vars("sd"), "", language)
        yield Figure("covariate", language("state_space_page.covariate"), [chart])


def _stability(fit: Fit, language: Language) -> Iterator[Block]:
    if "peels" in fit.arrays:
        peels = fit.arrays["peels"].to_dataset()
        values = {str(name): peels[name].where(peels["converged"] > 0) for name in peels if name != "converged"}
        rho = {name: float(fit.diagnostics[f"mohns_rho_{name}"]) for name in values}
        yield figures.retrospective(fit.estimates, values, rho, language)
    if "restarts" in fit.arrays:
        yield _restart_table(fit, language)


def _restart_table(fit: Fit, language: Language) -> Table:
    rows: list[list[Cell | str]] = [
        [
            str(place),
            diagnostic("converged", bool(row["converged"]), language),
            number(row["nll"] - fit.diagnostics["nll"], language, 2),
            number(row["last_ssb"], language),
        ]
        for place, (_, row) in enumerate(fit.arrays["restarts"].to_dataset().to_dataframe().iterrows(), 1)
    ]
    headings = [language(f"state_space_page.{key}") for key in ("restart", "converged", "nll_change", "last_ssb")]
    return Table(language("state_space_page.restarts"), headings, rows)
