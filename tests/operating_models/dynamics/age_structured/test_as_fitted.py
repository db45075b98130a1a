"""A fit's own processes carried forward, equilibria that agree with them, and the retrospective adjustment."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mse import InputError
from mse.engine.streams import Streams
from mse.equations.stock_recruit import CURVES
from tests.operating_models.dynamics.age_structured.made_up import AGES, DRAWS, STEADY, history, laid_out, model

AS_FITTED, INNOVATIONS, MANY = {"kind": "as_fitted"}, {"kind": "decay", "innovations": True}, 6000
SURVIVAL = {"process_error_sd": 0.25, "process_error_year_correlation": 0.5, "process_error_age_correlation": 0.6}
RECRUITS = {"recruitment_scale": 3.0, "recruitment_bend": 0.02, "recruitment_sd": 0.5, "recruitment_correlation": 0.8}


def fitted(curve="beverton_holt", corrected=0.0, coupled=0.0, **variables):
    return history(**SURVIVAL | RECRUITS | variables).assign(
        recruitment_curve=float(list(CURVES).index(curve)),
        recruitment_bias_corrected=corrected,
        process_error_bias_corrected=corrected,
        process_error_follows_recruitment=coupled,
    )


def within_error(values, expected):
    """Four standard errors of a mean over the first axis."""
    return (np.abs(values.mean(axis=0) - expected) < 4 * values.std(axis=0) / np.sqrt(len(values))).all()


@pytest.mark.parametrize("corrected", [0.0, 1.0])
def test_recruitment_keeps_the_fits_curve_and_goes_on_from_its_last_deviation(corrected):
    past = fitted(corrected=corrected)
    built = model(past, recruitment=AS_FITTED)
    assert_allclose(built.recruits(range(1), np.array([[50.0]])), 3 * 50 / (1 + 0.02 * 50))
    ssb, recruits = past["ssb"].values[0, -2], past["recruitment"].values[0, -1]
    last, median = np.log(recruits / (3 * ssb / (1 + 0.02 * ssb))), -corrected * 0.5**2 / 2
    logs = np.log(laid_out(built, MANY, 20).recruitment[::DRAWS])
    assert within_error(logs, median + (last - median) * 0.8 ** np.arange(1, 21))
    assert within_error((logs[:, -1] - median) ** 2, 0.5**2)


def test_without_a_curve_recruitment_still_fails_below_the_lowest_ssb():
    past = fitted("none", recruitment_scale=90.0)
    lowest = past["ssb"].values.min(axis=1, keepdims=True)
    assert_allclose(model(past, recruitment=AS_FITTED).recruits(range(DRAWS), lowest * [0.5, 1, 3]), [[45, 90, 90]] * 3)


@pytest.mark.parametrize("last", [None, 10])
def test_a_history_without_a_fit_gives_the_level_of_the_years_asked_for(last):
    past = history()
    built = model(past, recruitment=AS_FITTED | {"last": last})
    level = built.recruits(range(1), np.array([[1e9]]))[0, 0]
    logs = np.log(level * laid_out(built, MANY, 60).recruitment[::DRAWS, -1])
    seen = np.log(past["recruitment"].values[0, -(last or 0) :])
    assert within_error(logs, seen.mean()) and within_error((logs - seen.mean()) ** 2, seen.var(ddof=1))


@pytest.mark.parametrize(("corrected", "key", "mean"), [(1.0, None, 1.0), (1.0, False, np.exp(0.25**2 / 2))])
def test_new_survival_deviations_keep_the_fits_bias_correction(corrected, key, mean):
    built = model(fitted(corrected=corrected), process_error=INNOVATIONS | {"bias_correction": key})
    assert within_error(laid_out(built, MANY, 25).survival[:, -1], mean)


def test_coupled_recruits_are_correlated_with_survival_at_the_next_age():
    keys = {"recruitment": AS_FITTED, "process_error": INNOVATIONS}
    for coupled, expected in ((1.0, 0.6), (0.0, 0.0)):
        draws = laid_out(model(fitted(coupled=coupled, recruitment_correlation=0.5), **keys), MANY, 25)
        assert within_error(np.log(draws.recruitment[:, -1]) * np.log(draws.survival[:, -1, 0]), expected * 0.5 * 0.25)


@pytest.mark.parametrize(("corrected", "coupled"), [(0.0, 0.0), (1.0, 0.0), (0.0, 1.0)])
def test_the_equilibrium_is_the_mean_of_a_plain_projection(corrected, coupled):
    past = fitted("none", corrected, coupled, recruitment_scale=1e4, recruitment_correlation=0.5)
    built, f = model(past, recruitment=AS_FITTED, process_error=INNOVATIONS), 0.5
    draws, numbers = laid_out(built, MANY, 40), np.zeros((MANY, len(AGES)))
    z = draws.natural_mortality + f * draws.selectivity
    for year in range(40):
        alive = numbers * np.exp(-z[:, year - 1])
        older = np.column_stack([alive[:, :-2], alive[:, -2:].sum(axis=1)]) * draws.survival[:, year]
        numbers = np.column_stack([1e4 * draws.recruitment[:, year], older])
    ssb = (numbers * np.exp(-0.3 * z[:, -1]) * draws.mature_weight[:, -1]).sum(axis=1).reshape(-1, DRAWS)
    assert within_error(ssb, built.equilibrium(range(DRAWS), np.full((DRAWS, 1), f)).ssb[:, 0])
    plain = model(past, recruitment=AS_FITTED, process_error=INNOVATIONS, equilibrium="deterministic")
    assert corrected or not within_error(ssb, plain.equilibrium(range(DRAWS), np.full((DRAWS, 1), f)).ssb[:, 0])


def test_the_equilibrium_stays_finite_when_the_true_mean_of_the_plus_group_is_not():
    wild = fitted(process_error_sd=0.6, process_error_year_correlation=0.9)
    assert np.isfinite(model(wild, process_error=INNOVATIONS).equilibrium(range(1), np.zeros((1, 1))).ssb).all()


@pytest.mark.parametrize("correlation", [1.0, 0.7])
def test_m_goes_on_as_a_random_walk_or_returns_to_its_level(correlation):
    deviation, groups = np.repeat([0.3, -0.2], 3), np.repeat([0, 1], 3)
    process = {"m_sd": 0.1, "m_year_correlation": correlation, "m_age_correlation": 0.0}
    past = history(**process, m_deviation=deviation, m_age_group=groups)
    m = laid_out(model(past, natural_mortality=AS_FITTED), MANY, 9).natural_mortality[:, -1]
    change = np.log(m / past["natural_mortality"].values[-1]) - deviation * (correlation**9 - 1)
    assert within_error(change, 0) and within_error(change**2, 0.01 * (9 if correlation == 1 else 1 - 0.7**18))
    assert_allclose(change[:, 0], change[:, 2], atol=1e-12)
    assert within_error(change[:, 0] * change[:, 3], 0)
    with pytest.raises(InputError, match="random_effects"):
        model(natural_mortality=AS_FITTED)


@given(st.floats(-0.45, 1.0))
def test_the_adjustment_scales_the_last_numbers_and_keeps_the_catch(rho):
    past = history()
    new = model(past, retrospective_adjustment=rho).history
    assert_allclose(new["numbers"][:, -1], past["numbers"][:, -1] / (1 + rho))
    assert new.isel(year=slice(-1)).equals(past.isel(year=slice(-1)))
    last = new.isel(year=-1)
    z = last["fishing_mortality"] + last["natural_mortality"]
    catch = (last["numbers"] * last["fishing_mortality"] / z * (1 - np.exp(-z)) * last["catch_weight"]).sum("age")
    assert_allclose(catch, past["catch"][:, -1], rtol=1e-9)
    assert_allclose(
        last["ssb"], (last["numbers"] * np.exp(-0.3 * z) * last["stock_weight"] * last["maturity"]).sum("age")
    )


def test_the_fits_own_rho_is_used_unless_it_cannot_be_trusted():
    def start(built):
        return built.lay_out(Streams(1, range(DRAWS), 1))[0].start.survivors

    own = model(history().assign(mohns_rho=0.4), retrospective_adjustment=True)
    assert_allclose(start(own), start(model(retrospective_adjustment=0.4)))
    assert (start(own) < start(model()) / 1.4).all()
    for rho in (43.0, np.nan):
        astray = model(history().assign(mohns_rho=rho), retrospective_adjustment=True)
        assert_allclose(start(astray), start(model()))
        assert [(one.key, one.seriousness) for one in astray.warnings()] == [("models.not_adjusted", "caveat")]
    with pytest.raises(InputError, match="Give Mohn's rho as a number"):
        model(retrospective_adjustment=True)


def test_a_curve_that_runs_far_beyond_the_recruitment_seen_is_a_caveat():
    assert model(recruitment=STEADY).warnings() == []
    assert [one.key for one in model(recruitment=STEADY | {"r0": 5000}).warnings()] == ["models.runaway_recruitment"]


@pytest.mark.parametrize(("correlation", "said"), [(0.2, False), (0.8, True)])
def test_survival_that_runs_away_is_said(correlation, said):
    process = {"kind": "decay", "innovations": True, "sd": 0.3, "year_correlation": correlation}
    built = model(process_error=process, natural_mortality={"kind": "fixed", "value": 0.2})
    assert ("models.runaway_survival" in [warning.key for warning in built.warnings()]) == said
