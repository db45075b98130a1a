import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import brentq

from mse.engine.streams import Streams
from tests.operating_models.dynamics.age_structured import made_up
from tests.operating_models.dynamics.age_structured.made_up import DRAWS, STEADY, history, model, projected

ALL = range(DRAWS)
FOLLOWING = {"kind": "survey_numbers"}
REPLAY = {"kind": "replay", "years": (2001, 2020)}


def test_a_replayed_projection_is_that_of_a_plain_loop():
    keys = ("recruitment", "natural_mortality", "selectivity", "growth", "process_error")
    past, known, tac, draw = history(), made_up.arrays(), 25.0, 1
    truth = projected(model(past, **dict.fromkeys(keys, REPLAY)), tac=tac)
    numbers, f = known["numbers"][draw, -1], known["fishing_mortality"][draw]
    z, ssb = known["natural_mortality"][-1] + f[-1], past["ssb"].values[draw]
    spawners, q = ssb[-1], past["q"].values[draw, 0]
    for year in range(30):
        at = 10 + year % 20
        alive = numbers * np.exp(-z)
        recruits = known["numbers"][draw, at, 0] * min(1, spawners / ssb.min())
        numbers = np.array([recruits, *alive[:-2], alive[-2:].sum()]) * np.exp(known["process_error"][draw, at])
        v, m, weight = f[at] / f[at].max(), known["natural_mortality"][at], known["stock_weight"][at]

        def catch(f, biomass=numbers * known["catch_weight"][at], v=v, m=m):
            return (biomass * f * v / (m + f * v) * (1 - np.exp(-m - f * v))).sum()

        apical = 3.0 if catch(3.0) < tac else brentq(lambda f: catch(f) - tac, 0, 3, xtol=1e-14)
        z = m + apical * v
        spawners = (numbers * np.exp(-0.3 * z) * weight * known["maturity"]).sum()
        expected = {
            "f": apical,
            "capped": apical == 3,
            "catch": catch(apical),
            "ssb": spawners,
            "recruitment": recruits,
            "biomass": numbers @ weight,
            "exploitable_biomass": (numbers * v) @ known["catch_weight"][at],
        }
        assert {name: getattr(truth, name)[draw, year] for name in expected} == pytest.approx(expected, rel=1e-8)
        index = q * (numbers * np.exp(-0.6 * z) * weight) @ made_up.SURVEY_SELECTIVITY
        assert truth.indices[0][draw, year] == pytest.approx(index, rel=1e-8)


@pytest.mark.parametrize("f", [0.0, 0.15, 0.4])
@pytest.mark.parametrize(
    "curve", [{}, {"curve": "ricker"}, {"curve": "hockey_stick", "steepness": None, "breakpoint": 5}]
)
def test_a_long_run_at_constant_f_ends_at_the_per_recruit_equilibrium(f, curve):
    built = model(recruitment=STEADY | curve)
    truth, settled = projected(built, f=f), built.equilibrium(ALL, np.array([f]))
    assert settled.ssb.min() > 5
    assert_allclose(truth.ssb[:, -1], settled.ssb[:, 0], rtol=1e-8)
    assert_allclose(truth.catch[:, -1], settled.catch[:, 0], rtol=1e-8)
    assert_allclose(truth.ssb[:, -1] / truth.recruitment[:, -1], settled.ssb_per_recruit[:, 0], rtol=1e-8)
    if f == 0:
        assert_allclose(truth.recruitment[:, -1], 100, rtol=1e-8)


def test_a_stock_with_no_equilibrium_collapses():
    built = model(recruitment=STEADY | {"steepness": 0.3})
    assert not built.equilibrium(ALL, np.array([1.5])).ssb.any()
    assert projected(built, f=1.5).ssb[:, -1].max() < 1e-6


@given(st.floats(0, 1e4), st.booleans())
def test_any_advice_leaves_a_possible_stock(amount, is_f):
    truth = projected(_RESAMPLED, **{"f" if is_f else "tac": amount})
    assert all(np.isfinite(values).all() and np.min(values) >= 0 for values in jax.tree.leaves(truth))
    assert truth.f.max() <= 3
    assert (truth.f[truth.capped] == 3).all()
    if is_f:
        assert_allclose(truth.f, min(amount, 3), atol=1e-300)
    else:
        assert (truth.catch <= amount * (1 + 1e-9) + 1e-300).all()


_RESAMPLED = model()


def test_no_catch_is_the_same_as_no_fishing():
    assert_array_equal(projected(_RESAMPLED, tac=0).ssb, projected(_RESAMPLED, f=0).ssb)


def test_survival_deviations_leave_that_years_catch_equation_alone():
    def with_deviation(size):
        error = np.zeros((30, 6))
        error[11, 1:] = size
        return projected(model(history(process_error=error), process_error=REPLAY, recruitment=STEADY), tac=5)

    without, thinned = with_deviation(0.0), with_deviation(-0.5)  # between the first year and the second
    for name in ("f", "catch", "ssb"):
        assert_array_equal(getattr(thinned, name)[:, 0], getattr(without, name)[:, 0])
    recruits = without.recruitment[:, 1] * _RESAMPLED.biology(ALL).stock_weight[:, 0]
    assert_allclose(thinned.biomass[:, 1] - recruits, (without.biomass[:, 1] - recruits) * np.exp(-0.5))


def counted_exactly():
    """A history in which the survey numbers observed rise with the model's."""
    known = made_up.arrays()
    z = known["fishing_mortality"][0] + known["natural_mortality"]
    counted = (known["numbers"][0] * np.exp(-0.6 * z)) @ made_up.SURVEY_SELECTIVITY
    observed = dict(zip(made_up.YEARS.tolist(), counted, strict=True))
    return {"observed_survey_numbers": observed, "m_intercept": np.log(0.2), "m_slope": 0.002}


def test_a_large_cohort_raises_next_years_m():
    def m_after(recruits):
        past = history(next_numbers=[recruits, *[np.nan] * 5], **counted_exactly())
        return projected(model(past, natural_mortality=FOLLOWING), f=0.2).natural_mortality[0, :, 0]

    usual, large = m_after(50), m_after(2000)
    last_observed = counted_exactly()["observed_survey_numbers"][2020]
    assert_allclose([usual[0], large[0]], 0.2 * np.exp(0.002 * last_observed))
    assert large[1] > 1.1 * usual[1]
    top = np.sort(list(counted_exactly()["observed_survey_numbers"].values()))[-3:]
    assert np.isclose(large[1], 0.2 * np.exp(0.002 * top)).any()


def test_real_survey_numbers_after_the_history_set_m():
    observed = made_up.arrays()["observed_survey_numbers"] | {2021: 150.0, 2022: 1e6}
    built = model(history(observed_survey_numbers=observed), natural_mortality=FOLLOWING)
    m = projected(built, f=0.2).natural_mortality
    assert_allclose(m[:, 1], 0.2 * np.exp(0.3))
    assert_allclose(m[:, 2], made_up.arrays()["natural_mortality"].max())


def test_selectivity_follows_the_years_recruits():
    numbers = np.array([120.0, 50, 40, 30, 20, 10])
    built = model(history(next_numbers=numbers), selectivity={"kind": "recruitment_regression"})
    curve = made_up.logistic(5 - 0.5 * np.log(120), 0.1 + 0.1 * np.log(120))
    weight = made_up.arrays()["catch_weight"][-5:].mean(axis=0)
    assert_allclose(projected(built, f=0.2).exploitable_biomass[:, 0], (numbers * curve) @ weight)


def test_known_numbers_open_the_projection_and_get_no_deviation():
    numbers = np.array([120.0, 50, 40, 30, 20, 10])
    truth = projected(model(history(next_numbers=numbers), process_error={"kind": "decay"}), f=0.2)
    assert_allclose(truth.biomass[:, 0], numbers @ made_up.arrays()["stock_weight"][-5:].mean(axis=0))
    assert (truth.recruitment[:, 1] != 120).all()


def test_two_compiled_loops_serve_every_assumption():
    projected(_RESAMPLED, f=0.1)
    projected(model(natural_mortality=FOLLOWING), f=0.1)
    before = made_up.compiled._cache_size()
    for assumptions in (
        {"recruitment": STEADY | {"sd": 0.4, "curve": "ricker"}, "natural_mortality": {"kind": "resample"}},
        {"recruitment": REPLAY | {"curve": "none"}, "growth": REPLAY, "selectivity": {"kind": "ar1"}},
        {"process_error": {"kind": "decay", "innovations": True}},
        {"natural_mortality": FOLLOWING | {"exclude_years": [1999], "neighbours": 4}, "selectivity": {"kind": "ar1"}},
        {"selectivity": {"kind": "recruitment_regression"}},
    ):
        projected(model(**assumptions), tac=5)
    assert made_up.compiled._cache_size() == before


def test_recruits_of_age_0_that_spawn_and_are_caught_come_from_the_same_years_ssb():
    built = model(history(np.arange(6), maturity=[0.5, 0.8, 1, 1, 1, 1]), recruitment=STEADY)
    truth = projected(built, tac=8)
    assert_allclose(truth.recruitment, built.recruits(ALL, truth.ssb), rtol=1e-9)
    assert_allclose(built.equilibrium(ALL, truth.f[:, -1:]).catch, 8, rtol=1e-8)


@pytest.mark.slow
def test_recruits_of_age_0_that_are_caught_share_the_tac():
    built = model(history(np.arange(6)), recruitment=STEADY, selectivity={"kind": "fixed", "value": 1})
    truth = projected(built, tac=4)
    assert_allclose(built.equilibrium(ALL, truth.f[:, -1:]).catch, 4, rtol=1e-8)


@pytest.mark.slow
def test_recruits_of_age_2_come_from_the_ssb_of_two_years_before():
    past = history(np.arange(2, 8))
    built = model(past, recruitment=STEADY)
    truth = projected(built, f=0.3)
    parents = np.concatenate([past["ssb"].values[:, -2:], truth.ssb[:, :-2]], axis=1)
    assert_allclose(truth.recruitment, built.recruits(ALL, parents), rtol=1e-12)


@pytest.mark.slow
def test_the_loop_is_differentiable():
    dynamics, draws = model(natural_mortality=FOLLOWING).lay_out(Streams(1, ALL, 8))

    def ssb(tac):
        return made_up.compiled(dynamics, draws, tac, False).ssb.sum()

    assert float(jax.grad(ssb)(8.0)) == pytest.approx(float(ssb(8.0 + 1e-5) - ssb(8.0 - 1e-5)) / 2e-5, rel=1e-5)
