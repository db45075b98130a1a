from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from mse.errors import InputError
from mse.inputs.validation import validated
from mse.language import Language
from mse.pages.figure import Figure
from operating_models.diagnostics.page import fit_page
from operating_models.stocks.catch_only.settings import smoothed
from operating_models.stocks.catch_only.stock import CatchOnly
from tests.operating_models.stocks.surplus_production.made_up import K, Q, R, simulated, write

BIOMASS, CATCH = simulated()
KEYS = {
    "catch": "catch.csv",
    "resilience": "medium",
    "initial_depletion": [0.8, 1.0],
    "middle_depletion": {"year": 2008, "range": [0.1, 0.4]},
    "final_depletion": [0.5, 0.8],
    "K": [500, 2500],
    "pairs": 1000,
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write(tmp_path_factory.mktemp("stock"), BIOMASS, CATCH)


def stock_in(folder, **keys):
    return validated(CatchOnly, KEYS | keys, folder)


@pytest.fixture(scope="module")
def fit(folder):
    return stock_in(folder, indices="indices.csv").fit(False)


def latest(fit):
    return fit.estimates.groupby("quantity")["estimate"].last()


def warned(fit):
    return [warning.key.rpartition(".")[2] for warning in fit.warnings]


def test_it_recovers_the_stock_that_made_the_catches(fit):
    found = latest(fit)
    assert fit.converged
    assert found["MSY"] == pytest.approx(R * K / 4, rel=0.1)
    assert (found["r"], found["K"], found["b_over_bmsy"]) == pytest.approx((R, K, 2 * BIOMASS[-2] / K), rel=0.2)


def test_every_run_kept_meets_the_priors_and_follows_the_equation(fit):
    viable = fit.arrays["viable"]
    p, r = (viable["biomass"] / viable["K"]).values, viable["r"].values[:, None]
    for at, (low, high) in {0: (0.8, 1.0), 17: (0.1, 0.4), 29: (0.5, 0.8)}.items():
        assert low - 1e-9 <= p[:, at].min() and p[:, at].max() <= high + 1e-9
    growth, taken = np.minimum(1, 4 * p) * r * p * (1 - p), smoothed(CATCH) / viable["K"].values[:, None]
    surprise = np.diff(p) - (growth - taken)[:, :-1]
    assert (surprise / np.hypot(growth, taken)[:, :-1]).std() == pytest.approx(0.1, rel=0.1)


def test_kilotonnes_give_the_same_status(fit, tmp_path):
    other = latest(stock_in(write(tmp_path, BIOMASS, CATCH, unit=1000), K=[0.5, 2.5]).fit(False))
    assert (other["b_over_bmsy"], 1000 * other["MSY"]) == pytest.approx(latest(fit)[["b_over_bmsy", "MSY"]].tolist())


def test_the_history_holds_all_viable_runs_and_scales_the_indices_to_them(folder, fit):
    history = stock_in(folder).history(fit)
    assert history.sizes["simulation"] == fit.diagnostics["viable_pairs"]
    residuals = np.log(history["observed_index"].values / history["predicted_index"].values)
    assert np.nanmean(residuals, axis=1) == pytest.approx(0, abs=1e-9)
    assert np.nanstd(residuals, axis=1, ddof=1) == pytest.approx(history["index_sd"].values)
    assert (history["q"].min("simulation") < Q).all() and (history["q"].max("simulation") > Q).all()


def test_few_viable_pairs_bring_more_draws_and_then_a_failure_to_converge(folder):
    few, other = (stock_in(folder, pairs=100, seed=seed).fit(False) for seed in (1, 2))
    assert (few.diagnostics["pairs_tried"], few.converged, warned(few)[0]) == (1000, False, "few")
    assert latest(few)["MSY"] != latest(other)["MSY"]


def test_it_says_when_r_is_only_its_prior(folder):
    narrow, wide = (stock_in(folder, resilience=None, r=r, pairs=300).fit(False) for r in ([0.4, 0.6], [0.02, 0.8]))
    assert "r_is_prior" in warned(narrow)
    assert "r_is_prior" not in warned(wide)


@pytest.mark.parametrize(
    ("keys", "error", "cause"),
    [
        ({"K": [100, 200], "pairs": 100}, InputError, r"conflict: 0 of 1,000 .* K = \[100, 200\]"),
        ({"middle_depletion": {"year": 2020, "range": [0.1, 0.2]}}, InputError, "not between 1991 and 2020"),
        ({"years": [2013, 2020]}, InputError, "8 years are too few"),
        ({"r": [0.1, 0.2]}, InputError, "not both"),
        ({"resilience": None}, InputError, "either"),
        ({"final_depletion": [20, 40]}, InputError, "written 0.4"),
        ({"K": [0, 40]}, InputError, "above 0"),
    ],
)
def test_faults_are_named(folder, keys, error, cause):
    with pytest.raises(error, match=cause):
        stock_in(folder, **keys).fit(False)


def ranges_of(folder, corners, first_year=1980):
    """Twenty catches along straight lines through (place, catch)."""
    catch = xr.DataArray(np.interp(range(20), *np.transpose(corners)), {"year": first_year + np.arange(20)})
    return CatchOnly(catch=folder / "catch.csv", resilience="low").ranges(catch)


@pytest.mark.parametrize(
    ("last", "final"),
    [(90, (0.4, 0.8)), (60, (0.2, 0.6)), (40, (0.01, 0.4)), (30, (0.01, 0.3)), (10, (0.01, 0.2)), (4, (0.01, 0.1))],
)
def test_the_default_final_range_and_k(folder, last, final):
    ranges = ranges_of(folder, [(0, 100), (10, 100), (15, last)])
    assert (ranges.r, ranges.final) == ((0.05, 0.5), final)
    assert ranges.k == pytest.approx((400, 24_000) if last == 90 else (200, 8000))


@pytest.mark.parametrize(
    ("corners", "first_year", "middle"),
    [
        ([(0, 100), (19, 80)], 1980, (9, (0.2, 0.6))),
        ([(0, 100), (19, 80)], 1950, (9, (0.5, 0.9))),
        ([(0, 140), (8, 40), (19, 90)], 1950, (9, (0.2, 0.6))),
        ([(0, 140), (8, 40), (19, 90)], 1980, (9, (0.01, 0.4))),
        ([(0, 0), (19, 100)], 1980, (15, (0.5, 0.9))),
        ([(0, 50), (19, 120)], 1980, (15, (0.2, 0.6))),
    ],
)
def test_the_default_middle_range(folder, corners, first_year, middle):
    ranges = ranges_of(folder, corners, first_year)
    assert (ranges.middle_at, ranges.middle) == middle


def test_the_catch_is_a_trailing_mean():
    assert smoothed(np.array([3.0, 5, 10, 0])) == pytest.approx([3, 4, 6, 5])


@pytest.mark.parametrize("code", ["en", "fr"])
def test_the_page_draws_the_viable_pairs(folder, fit, code):
    figures = {figure.name: figure for figure in fit_page("x", stock_in(folder), fit, Language(code)).all(Figure)}
    first = figures["viable"].charts[0].spec()["data"]["values"][0]
    assert (first["x"], first["y"]) == (fit.arrays["viable"]["r"][0], fit.arrays["viable"]["K"][0])
    assert "kobe" in figures


def test_capelin_matches_the_published_sheet(shared):
    table = {
        "catch": {"path": "landings_t.csv", "column": "Landings.total"},
        "years": [1975, 2019],
        "r": [0.3, 0.6],
        "initial_depletion": [0.7, 0.9],
        "final_depletion": [0.4, 0.6],
    }
    fit = CatchOnly.model_validate(table, context={"folder": shared / "data/capelin"}).fit(False)
    assert latest(fit)[["MSY", "Bmsy", "Fmsy"]].tolist() == pytest.approx([7611, 30160, 0.252], rel=0.03)
    assert "r_is_prior" in warned(fit)


def test_the_assumed_status_is_a_caveat_even_in_a_fit_that_was_stored_without_one(folder, fit):
    stored = replace(fit, warnings=[replace(one, seriousness="warning") for one in fit.warnings])
    for one in (fit, stock_in(folder).reviewed(stored)):
        assert [said.key for said in one.warnings if said.seriousness == "caveat"] == ["catch_only.warnings.status"]
