from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from mse.language import Language
from mse.pages.figure import Figure
from operating_models.diagnostics.index_residuals import runs_test
from operating_models.diagnostics.page import fit_page
from operating_models.diagnostics.retrospective import mohns_rho
from operating_models.stocks.surplus_production import fitting
from operating_models.stocks.surplus_production.stock import SurplusProduction
from tests.operating_models.stocks.surplus_production.made_up import K, Q, R, simulated, stock_in, write

BIOMASS, CATCH = simulated(process_sd=0.03)


@pytest.fixture(scope="module")
def stock(tmp_path_factory):
    return stock_in(write(tmp_path_factory.mktemp("tonnes"), BIOMASS, CATCH), sampler={"chains": 2})


@pytest.fixture(scope="module")
def fit(stock):
    return stock.fit(thorough=True)


def latest(fit):
    return fit.estimates.groupby("quantity").last()


def assert_recovers(fit, truth):
    for name, value in truth.items():
        row = latest(fit).loc[name]
        assert row["lower"] < value < row["upper"], name
        assert row["estimate"] == pytest.approx(value, rel=0.2), name


def test_it_recovers_the_stock_that_made_the_data(fit):
    status = {"b_over_bmsy": BIOMASS[-2] / (K / 2), "f_over_fmsy": 0.6}
    assert_recovers(fit, {"r": R, "K": K, "MSY": R * K / 4, "q_survey": Q[0], "q_cpue": Q[1], **status})


def test_kilotonnes_give_the_same_draws_with_or_without_peels(fit, tmp_path):
    other = stock_in(write(tmp_path, BIOMASS, CATCH, unit=1000), sampler={"chains": 2}).fit(thorough=False)
    for name, factor in {"b_over_bmsy": 1, "f_over_fmsy": 1, "r": 1, "K": 1000, "next_biomass": 1000}.items():
        np.testing.assert_allclose(other.arrays["posterior"][name] * factor, fit.arrays["posterior"][name], rtol=1e-9)


def test_peels_end_early_and_agree_with_the_whole_when_the_model_is_right(fit):
    assert fit.arrays["peels"]["biomass"].count("year").values.tolist() == [29, 28, 27, 26]
    assert 0 < abs(fit.diagnostics["mohns_rho_b_over_bmsy"]) < 0.1


def test_the_history_holds_the_rho_of_depletion_from_the_peels_that_converged(stock, fit):
    def rho(converged):
        arrays = fit.arrays.copy(deep=True)
        whole = arrays["posterior"]["b_over_bmsy"].median(("chain", "draw"))
        times = xr.DataArray([1.2, 1.3, 1.4, 9.0], {"peel": [1, 2, 3, 4]})
        arrays["peels"] = xr.Dataset({"b_over_bmsy": times * whole, "converged": ("peel", converged)})
        return float(stock.history(replace(fit, arrays=arrays))["mohns_rho"])

    assert rho([1, 1, 1, 0]) == pytest.approx(0.3) and np.isnan(rho([1, 1, 0, 0]))


def test_the_scale_is_identified_only_if_the_catches_have_left_a_mark(fit, tmp_path):
    steady = stock_in(write(tmp_path, np.full(31, K), np.full(30, 10.0)), sampler={"chains": 2}).fit(thorough=False)
    caveats = [[one.key for one in found.warnings if one.seriousness == "caveat"] for found in (fit, steady)]
    assert caveats == [[], ["scale.wide_msy"]]


def test_a_fit_that_cannot_be_used_is_spared_its_peels(stock, monkeypatch):
    monkeypatch.setattr(fitting, "convergence", lambda *_, **__: ({"converged": False}, []))
    assert not stock.fit_with_peels().has_peels


def test_mohns_rho_uses_each_peels_last_year():
    whole = xr.Dataset({"f": ("year", [1.0, 2, 4])}, {"year": [1, 2, 3]})
    peels = xr.Dataset({"f": (("peel", "year"), [[9, 3], [0.9, np.nan]])}, {"peel": [1, 2], "year": [1, 2]})
    assert mohns_rho(peels, whole) == {"mohns_rho_f": pytest.approx((0.5 - 0.1) / 2)}


def test_the_runs_test_by_hand():
    """Five of each sign give a mean of 6 runs, with variance 20 / 9. Two runs are 2.683 sd too few."""
    assert runs_test(np.repeat([1.0, -1.0], 5)) == pytest.approx(0.003645, abs=1e-6)
    assert np.isnan(runs_test(np.ones(5)))


def test_each_simulation_is_one_whole_draw_with_its_errors(stock, fit):
    history = stock.history(fit)
    assert history.sizes["simulation"] == 700
    np.testing.assert_allclose(history["f"] * history["biomass"], np.tile(CATCH, (700, 1)))
    last = history["biomass"].isel(year=-1)
    grown = last + history["r"] * last * (1 - last / history["K"])
    taken = grown - history["next_biomass"] / np.exp(history["next_process_error"])
    assert np.log(taken / CATCH[-1]).std() == pytest.approx(0.1, rel=0.2)
    assert history["index_sd"].median("simulation").values == pytest.approx([0.08, 0.08], rel=0.35)


@pytest.mark.parametrize("code", ["en", "fr"])
def test_the_page_has_every_figure(stock, fit, code):
    figures = {figure.name: figure for figure in fit_page("made up", stock, fit, Language(code)).all(Figure)}
    assert set(figures) >= {"kobe", "indices", "residuals", "priors", "retrospective"}
    drawn = figures["indices"].charts[1].spec()["data"]["values"]
    observed = stock.observations().sel(index="cpue").dropna("observation_year")
    assert [row["y"] for row in drawn if row["mark"] == "point"] == pytest.approx(observed.values)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "table"), [(1.0, {"kind": "fox"}), (4.0, {"kind": "pella_tomlinson", "b_msy_over_k": 4 ** (-1 / 3)})]
)
def test_other_curves_recover_their_stocks(tmp_path, shape, table):
    biomass, catch = simulated(shape, 0.02)
    b_msy = K / np.e if shape == 1 else K * 4 ** (-1 / 3)
    fit = stock_in(write(tmp_path, biomass, catch), shape=table).fit(thorough=False)
    assert_recovers(fit, {"MSY": b_msy * R / shape, "b_over_bmsy": biomass[-2] / b_msy, "f_over_fmsy": 0.6})


@pytest.mark.slow
def test_the_swordfish_files_fit_as_they_are(shared):
    table = {
        "catch": "CatchSWO_SA.csv",
        "indices": {"path": "cpueSWO_SA.csv", "standard_errors": "seSWO_SA.csv"},
        "r": {"median": 0.42, "log_sd": 0.37},
    }
    fit = SurplusProduction.model_validate(table, context={"folder": shared / "data/swordfish"}).fit(thorough=False)
    assert fit.converged
    assert fit.arrays["index_fit"]["residual"].count("year").values.tolist() == [27, 8, 11, 16, 16, 10, 12, 12]
