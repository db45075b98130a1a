import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from mse import InputError
from mse.equations import stock_recruit
from tests.operating_models.dynamics.age_structured.made_up import DRAWS, STEADY, YEARS, history, laid_out, model

ALL, PAST = range(DRAWS), history()
RECRUITS, SSB = PAST["recruitment"].values, PAST["ssb"].values
R0 = np.median(RECRUITS, axis=1, keepdims=True)


def drawn(simulations=DRAWS, horizon=400, **keys):
    return laid_out(model(PAST, recruitment=keys), simulations, horizon).recruitment


@pytest.mark.parametrize(
    ("keys", "kept"),
    [
        ({}, YEARS > 0),
        ({"exclude_cohorts": [2013]}, YEARS != 2014),
        ({"years": (2000, 2009)}, (YEARS >= 2000) & (YEARS <= 2009)),
    ],
)
def test_each_simulation_resamples_its_own_recruitments(keys, kept):
    for found, own in zip(drawn(kind="resample", **keys) * R0, RECRUITS, strict=True):
        assert_allclose(np.unique(found), np.sort(own[kept]))


def test_replay_starts_over_and_longer_runs_reuse_the_draws():
    found = drawn(5, 7, kind="replay", years=(1992, 1994))
    assert_allclose(found, (RECRUITS / R0)[[0, 1, 2, 0, 1]][:, [1, 2, 3, 1, 2, 3, 1]])


@pytest.mark.parametrize(("curve", "share"), [("hockey_stick", 0.25), ("none", 1)])
def test_the_hockey_stick_breaks_at_the_lowest_ssb_unless_turned_off(curve, share):
    built = model(PAST, recruitment={"kind": "replay", "years": (1992, 1994), "curve": curve})
    assert_allclose(built.recruits(ALL, SSB.min(axis=1, keepdims=True) * [0.25, 1, 9]), R0 * [share, 1, 1])


@pytest.mark.parametrize("bias_correction", [True, False])
def test_lognormal_deviations_have_the_stated_moments(bias_correction):
    found = drawn(300, **STEADY | {"sd": 0.5, "correlation": 0.6, "bias_correction": bias_correction})[:, 20:]
    logs = np.log(found)
    assert (found.mean() if bias_correction else np.median(found)) == pytest.approx(1, abs=0.012)
    assert logs.std() == pytest.approx(0.5, abs=0.01)
    assert np.corrcoef(logs[:, 1:].ravel(), logs[:, :-1].ravel())[0, 1] == pytest.approx(0.6, abs=0.01)


def test_deviations_go_on_from_the_last_historical_one():
    keys = STEADY | {"sd": 1e-9, "correlation": 0.5}
    last = RECRUITS[:, -1:] / model(PAST, recruitment=keys).recruits(ALL, SSB[:, -2:-1])
    assert_allclose(drawn(horizon=3, **keys), last ** np.array([0.5, 0.25, 0.125]), rtol=1e-7)


@given(st.sampled_from(["beverton_holt", "ricker"]), st.floats(0.21, 0.99), st.floats(0.1, 1e9), st.floats(0.01, 50))
def test_steepness_is_the_share_of_r0_at_a_fifth_of_unfished_ssb(name, steepness, r0, per_recruit):
    parameters = getattr(stock_recruit, f"{name}_from_steepness")(r0, steepness, r0 * per_recruit)
    recruits, equilibrium = stock_recruit.CURVES[name]
    assert_allclose(recruits(r0 * per_recruit * np.array([0.2, 1]), *parameters), [steepness * r0, r0])
    assert equilibrium(per_recruit, *parameters) == pytest.approx(r0)


TRUE_CURVES = {
    "hockey_stick": (lambda ssb, a, b: a * np.minimum(1, ssb / b), (100, 60)),
    "beverton_holt": (lambda ssb, a, b: a * ssb / (1 + b * ssb), (4, 0.03)),
    "ricker": (lambda ssb, a, b: a * ssb * np.exp(-b * ssb), (3, 0.01)),
}


def about(name):
    curve, parameters = TRUE_CURVES[name]
    random = np.random.default_rng(3)
    ssb = random.uniform(10, 200, len(YEARS))
    recruits = np.append(50, curve(ssb[:-1], *parameters) * random.lognormal(0, 0.2, len(YEARS) - 1))
    return history(ssb=ssb, recruitment=recruits), ssb[:-1], recruits[1:]


@pytest.mark.parametrize("name", TRUE_CURVES)
@pytest.mark.parametrize(("years", "first"), [(None, 0), ((2001, 2020), 9)])
def test_a_fitted_curve_is_scipys(name, years, first):
    (past, ssb, recruits), (curve, start) = about(name), TRUE_CURVES[name]

    def variance(parameters):
        return np.square(np.log(recruits / curve(ssb, *parameters))[first:]).mean()

    best = minimize(variance, start, method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-14})
    keys = {"kind": "lognormal", "curve": name, "years": years}
    median, mean = (model(past, recruitment=keys | {"bias_correction": each}) for each in (False, True))
    assert_allclose(median.recruits(ALL, ssb)[0], curve(ssb, *best.x), rtol=1e-6)
    assert_allclose(mean.recruits(ALL, ssb), median.recruits(ALL, ssb) * np.exp(best.fun / 2), rtol=1e-6)
    assert np.log(laid_out(median, 100, 300).recruitment).std() == pytest.approx(best.fun**0.5, rel=0.03)


@pytest.mark.parametrize("given_key", ["r0", "breakpoint"])
def test_one_parameter_may_be_given_and_the_other_fitted(given_key):
    value = {"r0": 100, "breakpoint": 60}[given_key]
    curve = model(about("hockey_stick")[0], recruitment={"kind": "lognormal", given_key: value}).recruitment.curve
    assert_allclose([curve.scale[0], curve.bend[0]], [100, 60], rtol=0.15)
    assert (curve.scale if given_key == "r0" else curve.bend)[0] == value


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"kind": "resample", "exclude_cohorts": [2020]}, r"recruitment.exclude_cohorts: 2020 .* born 1990 to 2019"),
        ({"kind": "resample", "years": (2000, 2000), "exclude_cohorts": [1999]}, "no cohort is left"),
        ({"kind": "replay", "years": (1980, 2000)}, r"recruitment.years: \[1980, 2000\] is not within"),
        ({"kind": "lognormal", "years": (2000, 2002)}, "at least 5 pairs"),
    ],
)
def test_what_the_history_cannot_support_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        model(PAST, recruitment=keys)


@pytest.mark.parametrize("keys", [{"curve": "hockey_stick"}, {"breakpoint": 3}, {"steepness": 1}])
def test_keys_must_suit_the_curve(keys):
    with pytest.raises(InputError, match="steepness"):
        model(PAST, recruitment=STEADY | keys)
