import jax
import numpy as np
import pytest

from mse import InputError
from mse.contracts import Data
from procedures.estimators.newton import minimum
from procedures.rules.production_model import ProductionModel
from tests.operating_models.stocks.surplus_production.made_up import K, R, simulated

BIOMASS, CATCH = simulated()
RULE = ProductionModel(index="survey")
NOISE = np.exp(np.random.default_rng(1).normal(0, 0.25, 30))


def seen(index=BIOMASS[:-1], catch=CATCH, years=30, lag=1, last_tac=77.0):
    """The first so many years, after a run of NaN, as the loop gives them."""
    index, catch = (np.append(np.full(30 - years, np.nan), series[:years]) for series in (0.02 * index, catch))
    return Data(np.int64(2020 + lag), np.arange(1991, 2021), {"survey": index}, catch, np.float64(last_tac))


def advice_of(data, **keys):
    return ProductionModel(index="survey", **keys).advise((), data)[0]


@pytest.mark.parametrize("years", [15, 20, 30])
@pytest.mark.parametrize(("shape", "peak"), [(2.0, 0.5), (1.0, 1 / np.e)])
def test_it_finds_the_truth_from_clean_data(years, shape, peak):
    biomass, catch = simulated(shape)
    found = ProductionModel(index="survey", b_msy_over_k=peak).assessment(seen(biomass, catch, years))
    assert not found.failed
    assert found.b_over_bmsy == pytest.approx(biomass[years] / (peak * K), rel=0.03)
    if years > 17:  # while the stock only falls, r and K are hardly told apart, and MSY is 4 % low
        assert found.b_msy * found.f_msy == pytest.approx(peak * K * R / shape, rel=0.02)


def test_missed_years_and_a_late_start_do_not_shift_the_index():
    index = BIOMASS[:-1].copy()
    index[:6] = index[1::3] = np.nan
    assert RULE.assessment(seen(index)).b_over_bmsy == pytest.approx(BIOMASS[-1] / 500, rel=0.03)


def test_years_hidden_by_the_lag_catch_the_last_tac():
    biomass = BIOMASS[-1]
    for _ in range(2):
        biomass += R * biomass * (1 - biomass / K) - 200
    assert RULE.assessment(seen(lag=3, last_tac=200)).b_over_bmsy == pytest.approx(biomass / 500, rel=0.02)


def test_with_noisy_data_it_is_right_on_average():
    errors = []
    for seed in range(30):
        biomass, catch = simulated(process_sd=0.08, seed=seed)
        found = RULE.assessment(
            seen(biomass[:-1] * np.exp(np.random.default_rng(~seed % 999).normal(0, 0.2, 30)), catch)
        )
        assert not found.failed
        errors.append(np.log(found.b_over_bmsy * 500 / biomass[-1]))
    assert abs(np.mean(errors)) < 0.08 and np.std(errors) < 0.2


@pytest.mark.parametrize(("lower", "upper", "branch"), [(0.4, 0.8, 2), (1.0, 2.0, 1), (1.6, 2.0, 0)])
def test_the_tac_follows_the_hockey_stick(lower, upper, branch):
    advice = advice_of(seen(), lower=lower, upper=upper, f_over_fmsy=0.8)
    rate = np.interp(BIOMASS[-1] / 500, [lower, upper], [0, 0.8 * R / 2])
    assert (advice.amount, advice.branch, advice.fallback) == (pytest.approx(rate * BIOMASS[-1], 0.03), branch, False)


def test_tight_priors_fix_their_parameters():
    rule = ProductionModel(index="survey", r={"median": 0.3, "cv": 0.001}, K={"median": 1700, "cv": 0.001})
    found = rule.assessment(seen(BIOMASS[:-1] * NOISE))
    assert (found.f_msy, found.b_msy) == pytest.approx((0.15, 850), rel=0.001)


@pytest.mark.parametrize("key", ["initial_depletion", "process_sd", "index_sd"])
def test_the_other_priors_change_the_advice(key):
    data = seen(BIOMASS[:-1] * NOISE)
    assert abs(advice_of(data, **{key: {"median": 0.45, "cv": 0.05}}).amount / advice_of(data).amount - 1) > 0.01


@pytest.mark.parametrize("data", [seen(years=4), seen(catch=0 * CATCH), seen(0 * BIOMASS), seen(np.inf * BIOMASS)])
def test_a_fit_that_cannot_be_made_rolls_the_tac_over_and_is_flagged(data):
    advice = advice_of(data)
    assert (advice.amount, advice.fallback) == (77, True)


@pytest.mark.parametrize(
    ("keys", "cause"), [({"lower": 0.9}, "below upper"), ({"initial_depletion": {"median": 40, "cv": 1}}, "0.4")]
)
def test_impossible_keys_are_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        ProductionModel(index="survey", **keys)


def valley(point, a):
    """Rosenbrock's, with its minimum at (a, a²)."""
    return (a - point[0]) ** 2 + 100 * (point[1] - point[0] ** 2) ** 2


def test_newton_finds_a_minimum_and_its_derivative():
    def lowest(a):
        point = minimum(valley, np.array([-1.2, 1.0]), a)[0]
        return point, point

    slopes, point = jax.jit(jax.jacrev(lowest, has_aux=True))(1.5)
    assert (*point, *slopes) == pytest.approx((1.5, 2.25, 1, 3), rel=1e-3)


def test_newton_does_not_take_a_saddle_for_a_minimum():
    assert not minimum(lambda point, _: point[0] ** 2 - point[1] ** 2, np.zeros(2), 0.0)[1]


@pytest.mark.slow
def test_the_advice_is_differentiable_through_the_fit():
    def tac(catch):
        return RULE.advise((), seen(BIOMASS[:-1] * NOISE)._replace(catch=catch))[0].amount

    step = 0.1 * np.eye(30)[10]  # a longer step would change which catch is the largest
    assert jax.grad(tac)(CATCH)[10] == pytest.approx((tac(CATCH + step) - tac(CATCH - step)) / 0.2, rel=1e-4)
