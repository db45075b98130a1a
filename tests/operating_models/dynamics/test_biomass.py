import jax
import numpy as np
import pytest
import xarray as xr

from mse.contracts import Advice
from mse.engine.blocks import at_constant_f
from mse.engine.streams import Streams
from operating_models.dynamics.biomass import BiomassAssumptions, biomass_history

STREAMS = Streams(1, range(100), 200)


def model_of(max_f=3.0, parameters=(), **assumptions):
    values = {"r": 0.5, "K": 1000.0, "shape": 2.0, "next_biomass": 400.0, "process_sd": 0.0, "f": 0.1}
    values |= {"next_process_error": 0.0, "production_sd": 0.0, "depensation": 0.0, **dict(parameters)}
    draws = xr.Dataset(values, {"year": [2020], "index": ["survey"]}).assign(
        biomass=("year", [400.0]), q=("index", [2.0])
    )
    data = xr.Dataset(
        {"catch": ("year", [40.0]), "observed_index": (("observation_year", "index"), [[800.0]])},
        {"observation_year": [2020]},
        {"index_units": "{}"},
    )
    history = biomass_history(draws.expand_dims("simulation"), data, xr.DataArray(0.1))
    return BiomassAssumptions(**assumptions).build(history, max_f)


def one_year(model, advice, factors=(1.0, 1.0)):
    dynamics = jax.tree.map(lambda values: values[0], model.lay_out(STREAMS)[0])
    return dynamics.step(dynamics.init(), advice, factors)


def test_a_year_by_hand():
    biomass, truth = one_year(model_of(), Advice(100.0), (1.1, 0.5))
    assert biomass == pytest.approx((400 + 0.5 * 120 - 100) * 1.1)
    assert (truth.biomass, truth.catch, truth.f, truth.indices[0], truth.capped) == (400, 100, 0.25, 800, False)


def test_growth_is_halved_at_half_the_depensation():
    assert one_year(model_of(parameters={"depensation": 0.8}), Advice(0.0))[0] == pytest.approx(460)


@pytest.mark.parametrize(("keys", "catch"), [({}, 360), ({"max_harvest_rate": 0.5}, 200), ({"max_f": 0.25}, 100)])
def test_the_catch_is_capped_and_says_so(keys, catch):
    truth = one_year(model_of(**keys), Advice(5000.0))[1]
    assert (truth.catch, truth.capped) == (pytest.approx(catch), True)


@pytest.mark.parametrize("parameters", [{}, {"shape": 1.0}, {"shape": 3.0}, {"depensation": 0.25}])
def test_a_long_run_at_constant_f_ends_at_the_equilibrium(parameters):
    model, f = model_of(parameters=parameters), np.array([0.0, 0.1, 0.15, 0.7])
    settled = at_constant_f(model, f, STREAMS).ssb[:, 0, -1]
    assert settled == pytest.approx(model.equilibrium(range(1), f[None]).ssb[0], abs=1e-3)


def test_r_and_k_can_be_scaled():
    found = model_of(r_times=0.5, K_times=2).equilibrium(range(1), np.array([[0.125]]))
    assert (found.ssb.item(), found.catch.item()) == pytest.approx((1000, 125))


def log_errors(parameters, **keys):
    return np.log(model_of(parameters=parameters, **keys).lay_out(STREAMS)[1])


def test_the_fits_own_errors_are_carried_forward_unless_replaced():
    fitted = {"process_sd": 0.2, "production_sd": 0.1}
    assert log_errors(fitted).std(axis=(1, 2)) == pytest.approx([0.2, 0.1], rel=0.03)
    assert log_errors(fitted, process_sd=0.05).std(axis=(1, 2)) == pytest.approx([0.05, 0], rel=0.03)


def test_correlated_error_goes_on_from_the_last():
    errors = log_errors({"process_sd": 0.2, "next_process_error": 0.4}, process_correlation=0.8)[0]
    assert errors[:, 0].mean() == pytest.approx(0.32, abs=0.04)
    assert np.corrcoef(errors[:, 1:].ravel(), errors[:, :-1].ravel())[0, 1] == pytest.approx(0.8, abs=0.02)
