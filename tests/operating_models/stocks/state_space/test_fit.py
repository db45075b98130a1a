"""From tables to a fit, its diagnostics and an operating model."""

from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from mse.contracts import Advice
from mse.engine.streams import Streams
from mse.equations.at_age import logistic_selectivity, survivors
from mse.errors import InputError
from mse.language import LANGUAGES, Language
from operating_models.dynamics.age_structured.assumptions import AgeAssumptions
from operating_models.dynamics.age_structured.history import array
from operating_models.inference.laplace import program
from operating_models.inference.laplace.estimate import estimate
from operating_models.inference.laplace.restarts import restart
from operating_models.stocks.state_space import checks, summary
from operating_models.stocks.state_space.draws import history_of
from operating_models.stocks.state_space.residuals import one_step_residuals
from operating_models.stocks.state_space.stock import StateSpace
from tests.operating_models.stocks.state_space import made_up
from tests.operating_models.stocks.state_space.made_up import assessment, awkward, scattered, simulate

TRUTH = simulate(years=20, ages=6)


@pytest.fixture(scope="module")
def stock(tmp_path_factory):
    return StateSpace(data=made_up.write_tables(tmp_path_factory.mktemp("tables"), TRUTH.data), peels=2, restarts=1)


@pytest.fixture(scope="module")
def fit(stock):
    return stock.fit(thorough=True)


def yearly(estimates, quantity):
    return estimates[estimates["quantity"] == quantity].set_index("year")


def fitted(data, **keys):
    built = assessment(data, **keys)
    return built, estimate(built.model, built.parameters, restart(built.model, built.parameters, 0))


def test_a_fit_finds_the_truth_and_its_draws_match_its_limits(stock, fit):
    assert fit.converged and fit.diagnostics["restarts_agreeing"] == 1
    assert fit.diagnostics["aic"] == 2 * fit.diagnostics["nll"] + 2 * fit.estimates["year"].isna().sum()
    for name, true in (("ssb", TRUTH.ssb), ("f", TRUTH.f.max(axis=1)), ("recruitment", TRUTH.numbers[:, 0])):
        rows = yearly(fit.estimates, name)
        error, standard_error = np.log(rows["estimate"] / true), np.log(rows["upper"] / rows["estimate"]) / 1.96
        assert error.abs().mean() < 0.2 and (error / standard_error).abs().mean() < 1.5
        assert_allclose(np.quantile(stock.history(fit)[name], [0.025, 0.975], axis=0).T, rows[["lower", "upper"]], 0.1)
    survey = fit.arrays["indices"].to_dataset().sel(series="summer")
    assert_allclose(survey["observed"], stock.observations().sel(index="summer"))
    assert_allclose(survey["residual"], np.log(survey["observed"] / survey["predicted"]) / np.sqrt(np.log(1.04)))


def test_the_costly_diagnostics_change_no_estimate_or_draw(stock, fit):
    quick = stock.model_copy(update={"draws": 7}).fit(thorough=False)
    pd.testing.assert_frame_equal(quick.estimates, fit.estimates)
    draws = stock.history(fit).drop_vars("mohns_rho").isel(simulation=slice(7))
    xr.testing.assert_allclose(stock.history(quick), draws, rtol=1e-12)
    assert "peels" not in quick.arrays and "mohns_rho_ssb" not in quick.diagnostics


def test_peels_and_restarts_trace_and_compile_nothing_more(stock, fit, compilations):
    traced = program._program.cache_info().misses
    with compilations() as compiled:
        other = stock.model_copy(update={"peels": 1, "starts": 2, "draws": 1}).fit(thorough=True)
    assert not compiled and program._program.cache_info().misses == traced
    assert other.arrays["restarts"]["restart"].values.tolist() == [2] and other.diagnostics["peels"] == 1


def test_a_peel_is_the_fit_of_shorter_data(fit):
    def cut(record):
        by_year = {key: value[:18] for key, value in vars(record).items() if np.shape(value)[:1] == (20,)}
        return replace(record, **by_year)

    data = TRUTH.data
    built, found = fitted(replace(cut(data), fleets=(cut(data.fleets[0]),), indices=(cut(data.indices[0]),)))
    peels, full = fit.arrays["peels"]["ssb"].values, yearly(fit.estimates, "ssb")["estimate"].values
    assert_allclose(peels[1], [*built.model.at(found.x).population().ssb, np.nan, np.nan], rtol=1e-4)
    assert fit.diagnostics["mohns_rho_ssb"] == pytest.approx(
        (peels[0, -2] / full[-2] + peels[1, -3] / full[-3]) / 2 - 1
    )


def test_the_units_of_the_data_change_only_the_scale(fit):
    (fleet,), (index,) = TRUTH.data.fleets, TRUTH.data.indices
    fleets, indices = (replace(fleet, total=fleet.total * 1e6),), (replace(index, total=index.total * 1e-5),)
    built, found = fitted(replace(TRUTH.data, fleets=fleets, indices=indices))
    assert_allclose(built.model.at(found.x).population().ssb / 1e6, yearly(fit.estimates, "ssb")["estimate"], 1e-5)


def test_a_one_step_residual_sees_a_surprise_in_its_own_year_and_not_before():
    built, found = fitted(TRUTH.data)
    index = replace(built.data.indices[0], total=built.data.indices[0].total * np.where(built.data.years == 2010, 9, 1))
    usual, surprised = (
        one_step_residuals(one, found) for one in (built, assessment(replace(built.data, indices=(index,))))
    )
    assert_allclose(surprised[:, :9], usual[:, :9], atol=1e-6)
    assert surprised[1, 9] > usual[1, 9] + 4


def test_warnings_name_what_is_wrong_in_both_languages(stock, fit):
    built, found = fitted(TRUTH.data)
    flagged = np.array([name == "q[summer]" for name in found.names(slice(None))])
    steep = replace(found.optimum, slopes=replace(found.optimum.slopes, gradient=0.5 * flagged))
    bad = replace(found, optimum=steep, pinned=flagged, unidentified=flagged, root=30 * found.root)
    restarts = xr.Dataset({"nll": ("restart", [1.0, 0.0]), "converged": ("restart", [1, 0])}, {"restart": [3, 4]})
    unpredicted = fit.arrays["fleets"].to_dataset().assign(one_step_residual=np.nan)
    numbers = {"nll": 3.0, "restarts_better": 1, "unconverged_peels": 2, "mohns_rho_ssb": 0.3}
    warnings = [
        *checks.fit_warnings(bad, summary.estimates(built, bad), 2 * stock.history(fit)[["ssb"]]),
        *checks.diagnostic_warnings({"restarts": restarts, "fleets": unpredicted}, numbers),
    ]
    assert not bad.converged and not list(checks.fit_warnings(found, fit.estimates, stock.history(fit)))
    assert len({Language(code).say(warning) for warning in warnings for code in LANGUAGES}) == 18
    assert warnings[0].values["name"] == "q[summer]" and warnings[5].values == {"gain": 2.0, "starts": 4}


def test_aics_compare_only_for_the_same_observations_of_the_same_kind():
    usual, exact, counts, fewer = (
        summary.aic_basis(assessment(awkward(), **keys))
        for keys in (
            {},
            {"survival": {"kind": "exact"}},
            {"every_fleet": {"composition": "multinomial"}},
            {"indices": {"autumn": {"use": False}}},
        )
    )
    assert usual == exact and len({usual, counts, fewer}) == 3


@pytest.mark.parametrize("survival", ["random", "exact"])
def test_each_draw_replayed_through_the_operating_model_gives_back_its_history(survival):
    keys = {
        "survival": {"kind": survival},
        "fleets": {"trawl": {"selectivity": {"kind": "logistic", "blocks": "annual"}}},
    }
    built = assessment(awkward(), natural_mortality={"kind": "estimated", "year_blocks": [2005]}, **keys)
    x = np.array([scattered(built, seed)[0] for seed in range(4)])
    history, replay = history_of(built, x), {"kind": "replay", "years": (2002, 2008)}
    parts = dict.fromkeys(("natural_mortality", "selectivity", "growth", "process_error"), replay)
    model = AgeAssumptions(recruitment=replay | {"curve": "none"}, **parts).build(history, max_f=9)
    dynamics, draws = model.lay_out(Streams(1, range(4), 7))
    numbers, f, m = (array(history, name)[:, 0] for name in ("numbers", "fishing_mortality", "natural_mortality"))

    def replayed(dynamics, draws, alive, catches):
        start = dynamics.init()._replace(survivors=alive)
        return jax.lax.scan(
            lambda state, year: dynamics.step(state, Advice(year[0]), year[1]), start, (catches, draws)
        )[1]

    fits = [built.model.at(one) for one in x]
    totals = np.array([one.totals.predicted(one.population().at_age) for one in fits])
    catches = (totals[:, :2] * built.model.fishing).sum(axis=1)
    truth = jax.jit(jax.vmap(replayed))(dynamics, draws, survivors(numbers, f + m), catches[:, 1:])
    assert_allclose(history["catch"], catches, rtol=1e-12)
    assert_allclose(history["ssb"], [one.population().ssb for one in fits], rtol=1e-12)
    for name in ("ssb", "biomass", "exploitable_biomass", "f", "recruitment"):
        assert_allclose(getattr(truth, name), history[name][:, 1:], rtol=1e-8)
    assert_allclose(np.stack(truth.indices, axis=1), totals[:, 2:, 1:], rtol=1e-8)


def test_a_history_carries_what_the_projection_parts_need(tmp_path):
    data = replace(TRUTH.data, ages=TRUTH.data.ages + 1)
    seen = made_up.write_covariate(tmp_path / "x.csv", data.years)
    built = assessment(
        data,
        survival={"kind": "random", "correlation": "2dar1"},
        natural_mortality={"kind": "estimated", "covariate": {"file": tmp_path / "x.csv", "column": "value", "lag": 1}},
        every_fleet={"selectivity": {"kind": "logistic", "random_effects": "2dar1"}},
        every_index={"estimate_sd": True},
    )
    x, value = scattered(built)
    history = history_of(built, np.array([built.parameters.start, x])).isel(simulation=1)
    expected = {
        "m_slope": value["covariate_effect"],
        "m_intercept": np.log(value["M"]),
        "m_lag": 1,
        "observed_survey_numbers": seen,
        "index_sd": value["sd_factor[summer]"] * np.sqrt(np.log(1.04)),
        "selectivity_mean_a50": value["a50[trawl]"],
        "selectivity": logistic_selectivity(
            data.ages, *(history[f"selectivity_{n}"].values[:, None] for n in ("a50", "k"))
        ),
    }
    for ours, name, across in (("process_error", "survival", "age"), ("selectivity", "trawl selectivity", "parameter")):
        by_year, by_age = value[f"rho_year[{name}]"], value[f"rho_age[{name}]"]
        expected |= {f"{ours}_year_correlation": by_year, f"{ours}_{across}_correlation": by_age}
        expected[f"{ours}_sd"] = value[f"sigma[{name}]"] / np.sqrt((1 - by_year**2) * (1 - by_age**2))
    for name, values in expected.items():
        assert_allclose(history[name], values, err_msg=name)


def test_a_stated_cv_is_not_taken_for_the_error_of_a_projection(stock, fit):
    assert stock.history(fit)["index_sd"].isnull().all()


def test_lengths_reach_the_history(stock, fit, tmp_path):
    pd.DataFrame({"year": [2019, 2020, 2021], "1": [20, None, 22], "2": [30, 31, 32]}).to_csv(
        tmp_path / "l.csv", index=False
    )
    region = {"file": tmp_path / "l.csv", "a": 1e-5, "b": 3}
    regions = dict.fromkeys(("north", "south"), region | {"numbers": region["file"]})
    measured = StateSpace(data=stock.data, lengths=regions, length_time=0.5, draws=1)
    history = measured.history(measured.fit(thorough=False))
    assert history["length"].sel(year=2020, age=2).values.tolist() == [31, 31] and history["length"].count() == 6
    assert history["length_time"] == 0.5 and history["length_numbers"].count() == 6
    with pytest.raises(InputError, match=r"lengths\.north: numbers weight the regions"):
        StateSpace(data=stock.data, lengths={"north": region, "south": region}).observations()


def test_the_plus_group_and_first_age_reach_the_reader(stock):
    assert StateSpace(data=stock.data, plus_group=4)._read()[0].data.ages.tolist() == [1, 2, 3, 4]
    with pytest.raises(InputError, match="first_age cannot be 0"):
        StateSpace(data=stock.data, first_age=0).observations()
