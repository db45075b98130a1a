"""A surplus-production fit's part of its page: status, indices, priors and peels."""

import numpy as np
import xarray as xr

from mse.language import Language
from mse.pages.figure import Figure
from mse.pages.page import Section
from mse.pages.table import Cell, Table, number
from operating_models.contracts import Fit
from operating_models.diagnostics.figures import observed_and_fitted, residuals, retrospective
from operating_models.diagnostics.names import title
from operating_models.diagnostics.prior_figures import prior_and_posterior
from operating_models.diagnostics.status_figures import catch_and_msy, kobe
from operating_models.inference.bayesian.draws import as_simulations
from operating_models.stocks.surplus_production.fitting import TRAJECTORIES
from operating_models.stocks.surplus_production.information import deviance_information, ratios

_CLOUD = 500


def sections(fit: Fit, language: Language) -> list[Section]:
    found = [_status(fit, language), _indices(fit, language), _priors(fit, language)]
    return [*found, _peels(fit, language)] if "peels" in fit.arrays.children else found


def _status(fit: Fit, language: Language) -> Section:
    last = as_simulations(fit.arrays["posterior"].to_dataset().isel(year=-1))
    charts = [kobe(fit, language, last.isel(simulation=slice(_CLOUD))), catch_and_msy(fit, language)]
    chances = {"below": (last["b_over_bmsy"] < 1).mean(), "above": (last["f_over_fmsy"] > 1).mean()}
    shown = {name: language.number(float(chance), 2) for name, chance in chances.items()}
    sentence = language("production.chances", year=int(last["year"]), **shown)
    return Section(language("production.status"), [sentence, Figure("kobe", language("production.kobe"), charts)])


def _indices(fit: Fit, language: Language) -> Section:
    table = fit.arrays["index_fit"].to_dataset()
    each = {str(name): table.sel(index=name) for name in table["index"].values}
    fitted = [observed_and_fitted(series, name, language) for name, series in each.items()]
    errors = [residuals(series["residual"] / series["sd"], name, language) for name, series in each.items()]
    rows: list[list[Cell | str]] = [
        [
            name,
            number(int(series["observed"].count()), language, 0),
            number(float(fit.diagnostics[f"runs_test_p_{name}"]), language, 3),
        ]
        for name, series in each.items()
    ]
    headings = [language(f"production.{key}") for key in ("index", "values", "runs_test")]
    overall = language("production.goodness", **{key: float(fit.diagnostics[key]) for key in ("rmse", "sdnr")})
    information = deviance_information(fit.arrays["posterior"].to_dataset(), table)
    overall += " " + language("production.dic", **{key: language.number(one, 1) for key, one in information.items()})
    return Section(
        language("production.indices"),
        [
            Figure("indices", language("production.index_figure"), fitted),
            Figure("residuals", language("production.residual_figure"), errors),
            overall,
            Table(language("production.runs_table"), headings, rows),
        ],
    )


def _priors(fit: Fit, language: Language) -> Section:
    prior, posterior = (fit.arrays[name].to_dataset() for name in ("prior", "posterior"))
    pairs = [one for name in map(str, prior) for one in _by_index(title(name, language), prior[name], posterior[name])]
    charts = [prior_and_posterior(before, after, label, language) for label, before, after in pairs]
    rows: list[list[Cell | str]] = [
        [label, *(number(one, language) for one in ratios(before, after))]
        for label, before, after in pairs
        if np.isfinite(before).all()
    ]
    headings = [language("fit_pages.name"), language("production.mean_ratio"), language("production.variance_ratio")]
    table = Table(language("production.ratios"), headings, rows, language("production.ratios_note"))
    return Section(language("bayesian.priors"), [Figure("priors", language("bayesian.priors_figure"), charts), table])


def _by_index(label: str, prior: xr.DataArray, posterior: xr.DataArray) -> list[tuple[str, np.ndarray, np.ndarray]]:
    if "index" not in posterior.dims:
        return [(label, prior.values, posterior.values)]
    priors = prior.broadcast_like(posterior["index"])
    return [
        (f"{label} ({name})", priors.sel(index=name).values, posterior.sel(index=name).values)
        for name in posterior["index"].values
    ]


def _peels(fit: Fit, language: Language) -> Section:
    peels = fit.arrays["peels"].to_dataset()
    rho = {name: float(fit.diagnostics[f"mohns_rho_{name}"]) for name in TRAJECTORIES}
    figure = retrospective(fit.estimates, {name: peels[name] for name in TRAJECTORIES}, rho, language)
    failed = [language("production.unconverged_peels")] * bool(fit.diagnostics["unconverged_peels"])
    return Section(language("production.retrospective"), [*failed, figure])
