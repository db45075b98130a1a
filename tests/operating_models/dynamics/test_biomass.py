import jax
import numpy as np
import pytest
import xarray as xr

from mse.contracts import Advice
from mse.engine.blocks import at_constant_f
from mse.engine.streams import Streams
from mse.errors import InputError
from operating_models.dynamics.biomass import BiomassAssumptions, Factors, biomass_history

STREAMS = Streams(1, range(100), 200)


def model_of(max_f=3.0, parameters=(), rho=0.0, **assumptions):
    values = {"r": 0.5, "K": 1000.0, "shape": 2.0, "next_biomass": 400.0, "process_sd": 0.0, "f": 0.1}
    values |= {"next_process_error": 0.0, "production_sd": 0.0, "depensation": 0.0, **dict(parameters)}
    draws = xr.Dataset(values, {"year": [2018, 2019, 2020], "index": ["survey"]}).assign(
        biomass=("year", [400.0] * 3), q=("index", [2.0])
    )
    data = xr.Dataset(
        {"catch": ("year", [40.0] * 3), "observed_index": (("observation_year", "index"), [[800.0]])},
        {"observation_year": [2020]},
        {"index_units": "{}"},
    )
    history = biomass_history(draws.expand_dims("simulation").assign(mohns_rho=rho), data, xr.DataArray(0.1))
    return BiomassAssumptions(**assumptions).build(history, max_f)


def one_year(model, advice, factors=(1.0, 1.0)):
    dynamics = jax.tree.map(lambda values: values[0], model.lay_out(STREAMS)[0])
    return dynamics.step(dynamics.init(), advice, Factors(*factors, 1.0))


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
    assert log_errors(fitted).std(axis=(1, 2)) == pytest.approx([0.2, 0.1, 0], rel=0.03)
    assert log_errors(fitted, process_sd=0.05).std(axis=(1, 2)) == pytest.approx([0.05, 0, 0], rel=0.03)


def test_correlated_error_goes_on_from_the_last():
    errors = log_errors({"process_sd": 0.2, "next_process_error": 0.4}, process_correlation=0.8)[0]
    assert errors[:, 0].mean() == pytest.approx(0.32, abs=0.04)
    assert np.corrcoef(errors[:, 1:].ravel(), errors[:, :-1].ravel())[0, 1] == pytest.approx(0.8, abs=0.02)


POOR_YEARS = {"process_error": ("year", [0.3, -0.08, -0.02])}


def test_process_error_can_stay_at_its_recent_mean():
    errors = log_errors(POOR_YEARS | {"process_sd": 0.1}, process_mean_of_last=2)[0]
    assert (errors.mean(), errors.std()) == pytest.approx((-0.05, 0.1), abs=3 * 0.1 / errors.size**0.5)
    model, f = model_of(parameters=POOR_YEARS, process_mean_of_last=2), np.array([0.0, 0.1, 0.15, 0.7])
    settled = at_constant_f(model, f, STREAMS).ssb[:, 0, -1]
    assert settled == pytest.approx(model.equilibrium(range(1), f[None]).ssb[0], abs=1e-3)


@pytest.mark.parametrize(("parameters", "fault"), [({}, "catch-only"), (POOR_YEARS, "4 is more than the 3 years")])
def test_a_recent_mean_needs_that_many_past_errors(parameters, fault):
    with pytest.raises(InputError, match=f"process_mean_of_last: .*{fault}"):
        model_of(parameters=parameters, process_mean_of_last=4)


@pytest.mark.parametrize("parameters", [{"process_sd": 0.2}, {"process_sd": 0.2, "shape": 1.0}, {"production_sd": 0.1}])
def test_a_long_run_with_process_error_averages_the_equilibrium(parameters):
    """An sd of 0.2 is the most that a fit allows by default."""
    model = model_of(parameters=parameters)
    f = np.array([0.0, 0.05, 0.1, 0.5 / parameters.get("shape", 2)])
    mean = at_constant_f(model, f, STREAMS).ssb[..., 100:].mean(axis=(1, 2))
    assert mean == pytest.approx(model.equilibrium(range(1), f[None]).ssb[0], rel=0.15)


def test_a_retrospective_adjustment_lowers_the_stock_and_keeps_its_catch_and_capacity():
    model = model_of(rho=0.25, retrospective_adjustment=True)
    assert model.assumptions.needs_peels() and [one.key for one in model.warnings()] == ["models.adjusted"]
    assert model.history["ssb"].values.tolist() == [[400, 400, 320]]
    assert (model.history["f"] * model.history["biomass"]).values == pytest.approx(40)
    assert one_year(model, Advice(0.0))[0] == pytest.approx(320 + 0.5 * 320 * 0.68)


def test_a_rho_that_has_gone_astray_is_not_applied():
    model = model_of(rho=43.0, retrospective_adjustment=True)
    assert one_year(model, Advice(0.0))[1].biomass == 400
    assert [(one.key, one.seriousness) for one in model.warnings()] == [("models.not_adjusted", "caveat")]
