"""Random F and M, held precisions, degenerate fits, and what a fit hands to its operating models."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from experiments import Experiment, run
from mse import InputError, SimulationError
from operating_models import StateSpace
from operating_models.stocks.state_space import degeneracy
from tests.operating_models.stocks.state_space.made_up import assessment, awkward, scattered, simulate, write_tables

TRUTH = simulate(years=14)
WALKS = {"fishing_mortality": {"kind": "random_walk"}}


def test_each_fleets_log_f_is_a_random_walk_with_its_own_sd():
    built = assessment(awkward(), **WALKS)
    x, named = scattered(built)
    model = built.model.at(x)
    sds = np.array([[named["sigma[trawl F]"]], [named["sigma[line F]"]]])
    assert model.components()["f"] == pytest.approx(-stats.norm.logpdf(np.diff(model.log_multiplier[:2]), 0, sds).sum())


def test_m_walks_from_the_datas_value_in_each_group_of_ages():
    built = assessment(
        TRUTH.data, natural_mortality={"kind": "fixed", "random_effects": "random_walk", "age_groups": [3]}
    )
    x, named = scattered(built)
    model = built.model.at(x)
    logs = np.log(model.population().m / 0.2)
    assert_allclose(logs[0], 0, atol=1e-12)
    assert_allclose(logs, logs[:, [0, 0, 2, 2, 2]])
    steps = np.diff(logs[:, [0, 2]], axis=0)
    assert model.components()["m"] == pytest.approx(-stats.norm.logpdf(steps, 0, named["sigma[M]"]).sum())


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"natural_mortality": {"kind": "fixed", "age_groups": [3]}}, "are for random_effects"),
        ({"natural_mortality": {"kind": "fixed", "random_effects": "ar1_y", "age_groups": [9]}}, "outside the data"),
        ({"every_fleet": {"composition": "multinomial", "precision": 50}}, "for the Dirichlet"),
    ],
)
def test_keys_that_could_have_no_effect_are_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        assessment(TRUTH.data, **keys)


@pytest.fixture(scope="module")
def stock(tmp_path_factory):
    keys = {"recruitment": {"kind": "ricker", "correlation": "ar1_y"}, "every_fleet": {"precision": 200}, **WALKS}
    keys["natural_mortality"] = {"kind": "fixed", "random_effects": "random_walk"}
    return StateSpace(data=write_tables(tmp_path_factory.mktemp("tables"), TRUTH.data), draws=400, peels=2, **keys)


@pytest.fixture(scope="module")
def fit(stock):
    return stock.fit_with_peels()


def test_an_operating_model_is_given_the_processes_that_were_fitted(stock, fit):
    history, found = stock.history(fit), fit.estimates.set_index("quantity")
    assert fit.converged and "composition_precision[trawl]" not in found.index and "restarts" not in fit.arrays
    assert history["mohns_rho"] == fit.diagnostics["mohns_rho_ssb"]
    for ours, theirs in (
        ("recruitment_scale", "recruitment_alpha"),
        ("recruitment_correlation", "rho_year[recruitment]"),
    ):
        assert history[ours].quantile(0.4) < found.loc[theirs, "estimate"] < history[ours].quantile(0.6)
    model = stock.assumptions(**stock.assumptions_by_default()).build(history, 3.0)
    alpha, beta = history["recruitment_scale"].values[0], history["recruitment_bend"].values[0]
    assert_allclose(model.recruits(range(1), np.array([[5000.0]])), alpha * 5000 * np.exp(-beta * 5000))
    assert_allclose(model.natural_mortality.typical, history["natural_mortality"][:, -1].values[:, None] * np.ones(5))


def test_an_index_that_is_followed_to_the_floor_of_its_error_makes_a_fit_degenerate(fit):
    estimates = fit.estimates.replace({"quantity": {"q[summer]": "sd_factor[summer]"}})
    assert degeneracy.reviewed(replace(fit, estimates=estimates)).converged
    arrays = fit.arrays.copy()
    arrays["indices/sd"] = arrays["indices/sd"] * 0 + 0.05
    assert degeneracy.reviewed(replace(fit, arrays=arrays)).converged
    reviewed = degeneracy.reviewed(replace(fit, estimates=estimates, arrays=arrays))
    assert reviewed.is_degenerate and not reviewed.converged


def test_a_fit_that_follows_the_catch_at_age_exactly_is_refused_unless_it_is_asked_for(tmp_path):
    z = TRUTH.f + 0.2
    caught = TRUTH.numbers * TRUTH.f / z * (1 - np.exp(-z))
    exact = replace(TRUTH.data.fleets[0], composition=caught / caught.sum(axis=1, keepdims=True))
    data = write_tables(tmp_path / "tables", replace(TRUTH.data, fleets=(exact,)))
    experiment = Experiment(
        simulations=4,
        stocks={"cod": {"kind": "state_space", "data": data, "draws": 4, **WALKS}},
        operating_models={"base": {"stock": "cod"}},
        procedures={"none": {"kind": "constant_catch", "tac": 0}},
    )
    with pytest.raises(SimulationError, match="is degenerate"):
        run(experiment, tmp_path / "out")
    allowed = run(experiment.varied(defaults="first_release"), tmp_path / "out", report=False)
    assert "follows the age compositions of trawl exactly" in repr(allowed).replace("\n", " ")
