import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mse.language import LANGUAGES, Language
from mse.pages.figure import Figure
from mse.pages.table import Table
from operating_models.diagnostics.comparison import diagnostics_by_stock
from operating_models.diagnostics.page import fit_page
from operating_models.stocks.state_space import page
from operating_models.stocks.state_space.fitting import fit_assessment
from operating_models.stocks.state_space.stock import StateSpace
from tests.operating_models.stocks.state_space.made_up import awkward, write_covariate

DATA = awkward()


@pytest.fixture(scope="module")
def stock(tmp_path_factory):
    write_covariate(file := tmp_path_factory.mktemp("page") / "covariate.csv", DATA.years)
    mortality = {"kind": "fixed", "covariate": {"file": file, "column": "value", "sd": 0.1, "effect": 0.05}}
    return StateSpace(data=file, natural_mortality=mortality, peels=2, restarts=1, draws=5)


@pytest.fixture(scope="module")
def fit(stock):
    return fit_assessment(stock.assessment(DATA), stock, peeled=True, thorough=True, lengths={})


def marks(chart, mark):
    return np.array([(row["x"], row["y"]) for row in chart.spec()["data"]["values"] if row["mark"] == mark])


@pytest.mark.parametrize("code", LANGUAGES)
def test_each_series_is_drawn_from_its_own_data(stock, fit, code):
    figures = {figure.name: figure for figure in fit_page("cod", stock, fit, Language(code)).all(Figure)}
    assert {"estimates", "stock-recruit", "survival", "covariate", "retrospective"} < figures.keys()
    assert json.dumps([chart.spec() for figure in figures.values() for chart in figure.charts], allow_nan=False)
    for role, group in (("fleet", DATA.fleets), ("index", DATA.indices)):
        for series in group:
            totals, *residuals = figures[f"{role}-{series.name}-totals"].charts
            assert len(residuals) == 2
            assert_allclose(marks(totals, "point").T, np.array([DATA.years, series.total])[:, series.total >= 0])
            means = marks(figures[f"{role}-{series.name}-ages"].charts[1], "point")[:, 1]
            assert_allclose(means, np.nanmean(series.composition, axis=0)[series.usual_ages])


def test_recruits_are_set_against_the_ssb_of_the_year_before(fit):
    (chart,) = page.sections(fit, Language())[1].blocks[0].charts
    ssb, recruits = (fit.estimates.query(f"quantity == '{name}'")["estimate"] for name in ("ssb", "recruitment"))
    assert_allclose(marks(chart, "point").T, [ssb[:-1], recruits[1:]])


def test_the_files_and_the_table_of_residuals_agree(stock, fit):
    files = page.files(fit)
    assert list(files) == ["totals", "compositions", "selectivity", "at_age", "peels", "restarts", "covariate"]
    autumn = files["totals"].query("role == 'index' and series == 'autumn'")
    residuals = np.log(DATA.indices[1].total[2:] / autumn["predicted"]) / np.sqrt(np.log(1 + 0.2**2))
    assert_allclose(autumn["residual"], residuals)
    (table,) = (one for one in fit_page("cod", stock, fit, Language()).all(Table) if one.headings[0] == "Series")
    name, years, size, *_ = table.cells[-1]
    assert (name.text, years.text, size.value) == ("Index: autumn", "6", pytest.approx(np.sqrt((residuals**2).mean())))
    assert_allclose(files["compositions"].groupby(["series", "year"])["predicted_composition"].sum(), 1)
    assert files["peels"].groupby("peel")["year"].max().tolist() == [2007, 2006]


def test_aic_is_compared_only_between_fits_of_the_same_observations(stock, fit):
    changes = {"simpler": {"survival": {"kind": "exact"}}, "no covariate": {"natural_mortality": {"kind": "fixed"}}}
    stocks = {"full": stock} | {name: StateSpace(**dict(stock) | keys) for name, keys in changes.items()}
    fits = {"full": fit} | {
        name: fit_assessment(stocks[name].assessment(DATA), stock, False, False, {}) for name in changes
    }
    table = diagnostics_by_stock(stocks, fits)
    assert table["aic_group"].tolist() == ["A", "A", "B"]
    assert table["delta_aic"].max() == abs(fit.diagnostics["aic"] - fits["simpler"].diagnostics["aic"])
    names = [figure.name for figure in fit_page("cod", stock, fits["simpler"], Language()).all(Figure)]
    assert "survival" not in names and "retrospective" not in names
