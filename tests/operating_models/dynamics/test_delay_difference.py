import numpy as np
import pytest
from numpy.testing import assert_allclose

from mse.engine.blocks import at_constant_f
from mse.engine.streams import Streams
from mse.errors import InputError
from operating_models import reference_points
from operating_models.dynamics.delay_difference import DelayDifferenceAssumptions
from tests.operating_models.stocks.delay_difference import made_up
from tests.operating_models.stocks.delay_difference.made_up import F, simulate, true_history

STEADY = {"kind": "lognormal", "sd": 0}
RATES = np.array([0.0, 0.3, 5.0])


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    return true_history(tmp_path_factory.mktemp("history"), simulate())


def model_of(history, **keys):
    return DelayDifferenceAssumptions(**keys).build(history, 0.9)


def project(model):
    return at_constant_f(model, RATES, Streams(1, range(1), 300))


def factors(history, **recruitment):
    return model_of(history, recruitment=recruitment).lay_out(Streams(1, range(2000), 20))[1].next_recruitment


def test_a_projection_goes_on_as_a_model_with_ages_would(history):
    truth = project(model_of(history, recruitment=STEADY))
    for place, f in enumerate(RATES.clip(max=0.9)):
        expected = simulate(np.r_[F, np.full(300, f)])
        for name in ("biomass", "recruitment", "catch", "f"):
            assert_allclose(getattr(truth, name)[place, 0], getattr(expected, name)[50:350], rtol=1e-9)
    assert truth.capped.mean(axis=(1, 2)).tolist() == [0, 0, 1]


@pytest.mark.parametrize("keys", [{}, {"natural_mortality": 0.35}, {"recruitment_times": 0.7}])
def test_a_long_run_ends_at_the_equilibrium(history, keys):
    model = model_of(history, recruitment=STEADY, **keys)
    truth, equilibrium = project(model), model.equilibrium(range(1), RATES[None, :2])
    assert_allclose(truth.ssb[:2, 0, -1], equilibrium.ssb[0])
    assert_allclose(truth.catch[:2, 0, -1], equilibrium.catch[0])
    assert equilibrium.ssb[0, 0] < 0.7 * made_up.B0 if keys else np.isclose(equilibrium.ssb[0, 0], made_up.B0)


def test_msy_is_the_best_long_run_catch_of_a_model_with_ages(history):
    points = {kind: reference_points.KINDS[kind]() for kind in ("f_msy", "msy", "b_start")}
    found = reference_points.compute(points, model_of(history), 1, 1).values
    below, at, above = (simulate(np.full(400, share * found["f_msy"][0])).catch[-1] for share in (0.99, 1, 1.01))
    assert below < at > above
    assert_allclose(found["msy"], at)
    assert_allclose(found["b_start"], simulate().biomass[-1])


def test_indices_go_on_with_their_catchability(tmp_path):
    history = true_history(tmp_path, made_up.observe(tmp_path, noise=0.0)[0], index_time=0.5)
    truth = project(model_of(history))
    assert_allclose(
        history["predicted_index"][0].where(history["observed_index"].values > 0), history["observed_index"]
    )
    for index, q in zip(truth.indices, made_up.Q.values(), strict=True):
        assert_allclose(index, q * truth.biomass)


def test_lognormal_recruitment_has_the_curve_as_its_mean_or_median(history, tmp_path):
    as_mean = factors(history, kind="lognormal")
    as_median = factors(true_history(tmp_path, simulate(), bias_correction="deviations"), kind="lognormal")
    assert_allclose([as_mean.mean(), np.log(as_mean).std(), np.median(as_median)], [1, 0.4, 1], atol=0.01)
    linked = np.log(factors(history, kind="lognormal", sd=0.8, autocorrelation=0.5))
    correlation = np.corrcoef(linked[:, 1:].ravel(), linked[:, :-1].ravel())[0, 1]
    assert_allclose([linked.std(), correlation], [0.8, 0.5], atol=0.015)


def test_resampled_recruitment_draws_the_ratios_of_the_chosen_years(tmp_path):
    ratios = np.linspace(0.5, 1.48, 50)  # the first is that of 1972
    history = true_history(tmp_path, simulate(factors=ratios))
    assert_allclose(np.unique(factors(history, kind="resample")), ratios[:-1])
    assert_allclose(np.unique(factors(history, kind="resample", years=(1973, 1975))), ratios[1:4])
    with pytest.raises(InputError, match=r"recruitment.years: .* not within 1972 to 2020"):
        model_of(history, recruitment={"kind": "resample", "years": (1971, 1975)})


def test_recruitment_goes_on_with_the_spread_and_centre_that_were_fitted(history, tmp_path):
    wider = (
        model_of(true_history(tmp_path, simulate(), stock_recruit_sd=1.0))
        .lay_out(Streams(1, range(2000), 20))[1]
        .next_recruitment
    )
    assert_allclose([np.log(wider).mean(), np.log(wider).std()], [-0.08, 1], atol=3 / wider.size**0.5)
    assert_allclose(factors(history, kind="as_fitted"), factors(history, kind="lognormal"), rtol=1e-12)


@pytest.mark.parametrize(
    ("fitted", "recruitment"),
    [
        ({"stock_recruit_sd": 1.0}, {"kind": "as_fitted"}),
        ({"bias_correction": "deviations"}, {"kind": "lognormal", "sd": 0.8}),
        ({}, {"kind": "resample"}),
    ],
)
def test_a_long_run_with_varying_recruitment_averages_the_equilibrium(tmp_path, fitted, recruitment):
    history = true_history(tmp_path, simulate(factors=np.tile([0.5, 2.5], 25)), **fitted)
    model, on_curve = (model_of(history, recruitment=recruitment, equilibrium=one) for one in ("mean", "deterministic"))
    mean = at_constant_f(model, RATES[:2], Streams(1, range(50), 300)).ssb[..., 100:].mean(axis=(1, 2))
    assert_allclose(mean, model.equilibrium(range(1), RATES[None, :2]).ssb[0], rtol=0.15)
    assert_allclose(on_curve.equilibrium(range(1), RATES[None, :1]).ssb, made_up.B0)
    assert mean[0] > 1.15 * made_up.B0


def test_a_retrospective_adjustment_lowers_the_stock_and_keeps_its_catch_and_mean_weight(history):
    model = model_of(history, retrospective_adjustment=0.25)
    start, before = (one.lay_out(Streams(1, range(1), 1))[0].first for one in (model, model_of(history)))
    assert_allclose(start.stock, np.divide(before.stock, 1.25))
    f, biomass = model.history["f"][0], model.history["biomass"][0]
    assert_allclose(biomass * f / (f + made_up.M) * (1 - np.exp(-f - made_up.M)), simulate().catch)
    assert_allclose(biomass[-2:], simulate().biomass[-3:-1] / [1, 1.25])
    assert [one.key for one in model.warnings()] == ["models.adjusted"]
