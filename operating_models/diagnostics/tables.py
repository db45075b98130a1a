"""A fit's estimates and diagnostics as tables."""

from numbers import Integral, Real

import numpy as np
import pandas as pd

from mse.language import Language
from mse.pages.table import Cell, Table, number
from operating_models.contracts import Fit
from operating_models.diagnostics.figures import yearly
from operating_models.diagnostics.names import meaning, title

_TWO_DECIMALS = ("nll", "aic", "delta_aic")


def with_limits(row: pd.Series, language: Language) -> Cell:
    limits = (row["lower"], row["upper"])
    return number(row["estimate"], language, limits=limits if np.isfinite(limits).all() else None)


def diagnostic(name: str, value: object, language: Language) -> Cell:
    if isinstance(value, bool | np.bool_):
        return Cell(language("fit_pages.yes" if value else "fit_pages.no"))
    if not isinstance(value, Real):
        return Cell(str(value or "–"))
    if name.startswith("mohns_rho"):
        return number(float(value), language, 3)
    if 0 < abs(float(value)) < 1e-4:
        return Cell(f"{float(value):.0e}", float(value))
    decimals = 2 if name in _TWO_DECIMALS else 3 if name == "max_r_hat" else None
    return number(float(value), language, 0 if isinstance(value, Integral) else decimals)


def diagnostics_table(fit: Fit, language: Language) -> Table:
    rows: list[list[Cell | str]] = [
        [name, diagnostic(name, value, language), meaning("diagnostics", name, language)]
        for name, value in fit.diagnostics.items()
    ]
    headings = [language(f"fit_pages.{key}") for key in ("name", "value", "meaning")]
    return Table(language("fit_pages.diagnostics_table"), headings, rows)


def parameters_table(fit: Fit, language: Language) -> Table:
    rows: list[list[Cell | str]] = [
        [row["quantity"], with_limits(row, language), meaning("quantities", row["quantity"], language)]
        for _, row in fit.estimates[fit.estimates["year"].isna()].iterrows()
    ]
    headings = [language(f"fit_pages.{key}") for key in ("name", "estimate", "meaning")]
    return Table(language("fit_pages.parameters_table"), headings, rows)


def years_table(fit: Fit, language: Language) -> Table:
    quantities = yearly(fit.estimates)
    rows: list[list[Cell | str]] = [
        [
            str(year),
            *(with_limits(one.loc[year], language) if year in one.index else Cell("–") for one in quantities.values()),
        ]
        for year in sorted({year for one in quantities.values() for year in one.index})
    ]
    headings = [language("fit_pages.year"), *(title(name, language) for name in quantities)]
    return Table(language("fit_pages.years_table"), headings, rows)
