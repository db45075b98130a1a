"""Several fits side by side: other models of the same data, or sensitivity runs."""

from dataclasses import replace
from itertools import chain, count
from string import ascii_uppercase

import pandas as pd

from mse.language import Language
from mse.pages.page import Block, Bullets, Page, Section, Warnings
from mse.pages.table import Cell, Table
from operating_models.contracts import Fit, FittedStock
from operating_models.diagnostics import family
from operating_models.diagnostics.figures import side_by_side, trajectories, yearly
from operating_models.diagnostics.names import title
from operating_models.diagnostics.page import label_of, notice
from operating_models.diagnostics.status_figures import status_side_by_side
from operating_models.diagnostics.tables import diagnostic, with_limits

_PARAMETERS = ("K", "r", "MSY", "R0")
_YEARLY = ("ssb", "biomass", "f", "b_over_bmsy", "f_over_fmsy")
_LINES = 7
"""The most fits in one figure."""


def diagnostics_by_stock(stocks: dict[str, FittedStock], fits: dict[str, Fit]) -> pd.DataFrame:
    """A row for each fit. Fits whose AICs can be compared share an `aic_group`, and have a `delta_aic`."""
    table = pd.DataFrame([fit.diagnostics for fit in fits.values()], pd.Index(list(fits), name="stock"), dtype=object)
    groups: dict[object, list[str]] = {}
    for name, fit in fits.items():
        if fit.converged and (basis := family.aic_basis(stocks[name], fit)) is not None:
            groups.setdefault(basis, []).append(name)
    for place, names in enumerate(groups.values() if any(len(names) > 1 for names in groups.values()) else ()):
        aic = table.loc[names, "aic"].astype(float)
        table.loc[names, "delta_aic"] = aic - aic.min()
        table.loc[names, "aic_group"] = ascii_uppercase[place % 26] * (1 + place // 26)
    return table


def checks_table(stocks: dict[str, FittedStock], fits: dict[str, Fit], language: Language) -> Table:
    table, rho = diagnostics_by_stock(stocks, fits), language("fit_pages.rho_heading")
    headings = {
        "converged": language("fit_pages.converged_heading"),
        "nll": "NLL",
        "aic": "AIC",
        "dic": "DIC",
        "delta_aic": language("fit_pages.delta_aic"),
        "aic_group": language("fit_pages.aic_group"),
        "max_r_hat": language("fit_pages.r_hat"),
        "min_bulk_ess": language("fit_pages.ess"),
        "divergences": language("fit_pages.divergences"),
        **{f"mohns_rho_{name}": f"{rho}\n{title(name, language)}" for name in ("ssb", "biomass", "f")},
    }
    shown = [name for name in headings if name in table]
    rows: list[list[Cell | str]] = [
        [label_of(name, stocks[name], language), *(diagnostic(key, table.at[name, key], language) for key in shown)]
        for name in fits
    ]
    note = language("fit_pages.aic_note") if "delta_aic" in table else ""
    return Table(
        language("fit_pages.checks_table"), [language("fit_pages.fit"), *(headings[key] for key in shown)], rows, note
    )


def headline_table(stocks: dict[str, FittedStock], fits: dict[str, Fit], language: Language) -> Table:
    cells = {name: _headlines(fit, language) for name, fit in fits.items()}
    shown = [key for key in ("year", *_YEARLY, *_PARAMETERS) if any(key in own for own in cells.values())]
    headings = [language("fit_pages.last_year") if key == "year" else title(key, language) for key in shown]
    rows: list[list[Cell | str]] = [
        [_marked(name, stocks[name], fit, language), *(cells[name].get(key, Cell("–")) for key in shown)]
        for name, fit in fits.items()
    ]
    return Table(language("fit_pages.headline_table"), [language("fit_pages.fit"), *headings], rows)


def _headlines(fit: Fit, language: Language) -> dict[str, Cell]:
    undated = fit.estimates[fit.estimates["year"].isna()]
    cells = {row["quantity"]: with_limits(row, language) for _, row in undated.iterrows()}
    if quantities := {name: rows for name, rows in yearly(fit.estimates).items() if name in _YEARLY}:
        last = min(rows.index.max() for rows in quantities.values())
        cells |= {name: with_limits(rows.loc[last], language) for name, rows in quantities.items()}
        cells["year"] = Cell(str(last))
    return cells


def _marked(name: str, stock: FittedStock, fit: Fit, language: Language) -> str:
    label = label_of(name, stock, language)
    return label if fit.converged else language("fit_pages.marked", stock=label)


def comparison_page(stocks: dict[str, FittedStock], fits: dict[str, Fit], language: Language) -> Page:
    """A section for each population, since different stocks share no scale."""
    sections: list[Section] = []
    figure_names = chain(["comparison"], (f"comparison-{place}" for place in count(2)))
    for population in dict.fromkeys(stocks[name].population for name in fits):
        own = {name: fit for name, fit in fits.items() if stocks[name].population == population}
        blocks: list[Block] = [checks_table(stocks, own, language), headline_table(stocks, own, language)]
        first, *others = own
        for start in range(0, max(len(others), 1), _LINES - 1):
            names = [first, *others[start : start + _LINES - 1]]
            lines = [(_marked(name, stocks[name], own[name], language), own[name].estimates) for name in names]
            blocks.append(side_by_side(lines, next(figure_names), language))
        if all({"r", "K", "MSY"} <= {*fit.estimates["quantity"]} for fit in own.values()) and len(own) <= _LINES:
            labelled = {_marked(name, stocks[name], fit, language): fit for name, fit in own.items()}
            blocks.append(status_side_by_side(labelled, f"{next(figure_names)}-status", language))
        sections.append(Section(population or language("fit_pages.all_fits"), blocks))
    return Page(language("fit_pages.comparison"), language, sections, notice=notice(stocks, fits, language))


def summary_page(stocks: dict[str, FittedStock], fits: dict[str, Fit], language: Language) -> Page:
    """The fits in brief: their warnings, checks, main estimates and trajectories."""
    warnings, notes = list[str](), list[str]()
    for name, fit in fits.items():
        for warning in fit.warnings:
            said = language("fits.warning", stock=label_of(name, stocks[name], language), warning=language.say(warning))
            (notes if warning.seriousness == "note" else warnings).append(said)
    opening: list[Block] = [Warnings(warnings)]
    opening += [Section(language("fit_pages.notes"), [Bullets(notes)], folded=True)] if notes else []
    (name, fit), *others = fits.items()
    if others:
        page = comparison_page(stocks, fits, language)
        return replace(page, sections=[Section("", opening), *page.sections])
    blocks = [*opening, checks_table(stocks, fits, language), headline_table(stocks, fits, language)]
    blocks += [trajectories(fit.estimates, language)] if yearly(fit.estimates) else []
    heading = language("fit_pages.title", stock=label_of(name, stocks[name], language))
    return Page(heading, language, [Section("", blocks)], notice=notice(stocks, fits, language))
