"""This model's part of a fit's page, and its further files."""

import pandas as pd

from mse.language import Language
from mse.pages.figure import Figure
from mse.pages.page import Block, Section
from operating_models.contracts import Fit
from operating_models.diagnostics import figures


def sections(fit: Fit, language: Language) -> list[Section]:
    series, blocks = fit.arrays["series"].to_dataset(), list[Block]()
    for at, name in enumerate(map(str, series["series"].values)):
        own = series.isel(series=at, drop=True).dropna("year", how="all")
        charts = [
            figures.observed_and_fitted(own.sum("age"), language("state_space_page.numbers"), language),
            figures.bubbles(own["residual"], language("state_space_page.by_age"), language),
        ]
        blocks.append(Figure(f"series-{at + 1}-{name}", language("assessing.residuals", name=name), charts))
    found = [Section(language("state_space_page.data"), blocks)]
    if fit.has_peels:
        peels = fit.arrays["peels"].to_dataset()
        values = {str(name): peels[name].where(peels["converged"] > 0) for name in peels if name != "converged"}
        rho = {name: float(fit.diagnostics[f"mohns_rho_{name}"]) for name in values}
        found.append(
            Section(
                language("state_space_page.stability"), [figures.retrospective(fit.estimates, values, rho, language)]
            )
        )
    return found


def files(fit: Fit) -> dict[str, pd.DataFrame]:
    groups = {"observations": "series", "at_age": "stock"} | ({"peels": "peels"} if fit.has_peels else {})
    return {
        name: fit.arrays[group].to_dataset().to_dataframe().dropna().reset_index() for name, group in groups.items()
    }


def aic_basis(fit: Fit) -> str:
    return str(fit.arrays.attrs["aic_basis"])
