"""Natural mortality, selectivity and survival deviations, as they are laid out for a projection."""

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import logit

from mse import InputError
from mse.engine.streams import Streams
from tests.operating_models.dynamics.age_structured import made_up
from tests.operating_models.dynamics.age_structured.made_up import STEADY, YEARS, history, laid_out, model

PAST, KNOWN = history(), made_up.arrays()
M, F = KNOWN["natural_mortality"], KNOWN["fishing_mortality"]
CURVES = F / F.max(axis=-1, keepdims=True)
OBSERVED = np.array(list(KNOWN["observed_survey_numbers"].values()))


def assert_everywhere(found, expected):
    assert_allclose(found, np.broadcast_to(expected, found.shape), atol=1e-12)


def correlation(one, other):
    return np.corrcoef(one.ravel(), other.ravel())[0, 1]


@pytest.mark.parametrize(
    ("part", "keys", "expected"),
    [
        ("natural_mortality", {"kind": "recent_mean"}, M[-5:].mean(axis=0)),
        ("natural_mortality", {"kind": "recent_mean", "last": 2}, M[-2:].mean(axis=0)),
        ("natural_mortality", {"kind": "fixed", "value": 0.35}, 0.35),
        ("natural_mortality", {"kind": "fixed", "value": [6, 5, 4, 3, 2, 1]}, [6, 5, 4, 3, 2, 1]),
        ("natural_mortality", {"kind": "replay", "years": (1992, 1995)}, M[[1, 2, 3, 4] * 3]),
        ("selectivity", {"kind": "recent_mean", "last": 3}, CURVES[:, -3:].mean(axis=1, keepdims=True)),
        ("selectivity", {"kind": "replay", "years": (1992, 1995)}, CURVES[:, [1, 2, 3, 4] * 3]),
        ("selectivity", {"kind": "fixed", "value": [0, 1, 2, 4, 2, 1]}, [0, 0.25, 0.5, 1, 0.5, 0.25]),
        ("selectivity", {"kind": "fixed", "a50": 3, "k": 0.5}, made_up.logistic(3, 0.5)),
    ],
)
def test_a_course_without_chance(part, keys, expected):
    assert_everywhere(getattr(laid_out(model(PAST, **{part: keys})), part), expected)


def test_resampled_m_is_that_of_the_chosen_years():
    built = model(PAST, natural_mortality={"kind": "resample", "years": (2001, 2005)})
    values, counts = np.unique(laid_out(built, 100, 100).natural_mortality[..., 0], return_counts=True)
    assert_array_equal(values, np.sort(M[10:15, 0]))
    assert_allclose(counts, 2000, rtol=0.08)


def response(past=PAST, **keys):
    built = model(past, natural_mortality={"kind": "survey_numbers", **keys})
    return jax.tree.map(lambda values: values[0], built.responses.mortality), laid_out(built).natural_mortality[0, 0]


@pytest.mark.parametrize("fitted", [{}, {"m_intercept": np.log(0.2)}, {"m_slope": 0.002}])
def test_the_link_of_m_to_survey_numbers_is_regressed_where_no_fit_gives_it(fitted):
    responding, base = response(history(**fitted))
    assert_allclose(base, 0.2)
    assert responding.slope == pytest.approx(0.002)


@pytest.mark.parametrize(
    ("keys", "limits"),
    [({}, [0.2, M.max()]), ({"minimum": 0.25, "maximum": 0.9}, [0.25, 0.9]), ({"minimum": 0.8}, [0.8, 0.8])],
)
def test_m_is_kept_within_its_limits(keys, limits):
    responding, base = response(**keys)
    assert_allclose([responding(base, 1.0, 0.5, observed)[0] for observed in (0.0, 1e4)], limits)


OTHER_KEYS = {"neighbours": 4, "upper_neighbours": 2, "upper_quantile": 0.5, "smallest": 2, "from_age": 2}
OBSERVING = [
    (response()[0].observe, (7, 3, 0.85, 5, 1), YEARS > 0),
    (response(**OTHER_KEYS, exclude_years=[1997])[0].observe, tuple(OTHER_KEYS.values()), YEARS != 1997),
]


@given(st.floats(1, 250), st.sampled_from(OBSERVING))
def test_survey_numbers_are_observed_as_one_of_the_nearest_pairs(value, case):
    observe, (usual, upper, quantile, smallest, from_age), kept = case
    counted = (KNOWN["numbers"][0] * np.exp(-0.6 * (M + F[0])) * made_up.SURVEY_SELECTIVITY)[kept, from_age - 1 :].sum(
        1
    )
    found = {float(observe(np.float64(value), uniform)) for uniform in np.linspace(0.001, 0.999, 50)}
    if value < counted.min():
        lowest = counted.argsort()[:smallest]
        expected = [value * OBSERVED[kept][lowest].mean() / counted[lowest].mean()]
    else:
        count = upper if value >= np.quantile(counted, quantile) else usual
        expected = OBSERVED[kept][np.abs(counted - value).argsort()[:count]]
    assert_allclose(sorted(found), sorted(expected))


@pytest.mark.parametrize(("years", "kept"), [(None, slice(None)), ((2001, 2010), slice(10, 20))])
def test_regressed_selectivity_stays_within_the_range_regressed(years, kept):
    responding = model(PAST, selectivity={"kind": "recruitment_regression", "years": years}).responses.selectivity
    a50, k = (KNOWN[f"selectivity_{name}"][:, kept] for name in ("a50", "k"))
    expected = made_up.logistic(a50.min(axis=1, keepdims=True), k.max(axis=1, keepdims=True))
    assert_allclose(responding(np.full((3, 6), 1e9), np.nan), expected)


def test_selectivity_may_be_regressed_on_another_age():
    responding = model(PAST, selectivity={"kind": "recruitment_regression", "age": 2}).responses.selectivity
    slope, _ = np.polyfit(np.log(KNOWN["numbers"][0, :, 1]), KNOWN["selectivity_a50"][0], 1)
    assert responding.slope[0, 0] == pytest.approx(slope)


def test_ar1_selectivity_returns_to_its_fitted_mean_on_the_logit_scale():
    fitted = {"sd": 0.0, "year_correlation": 0.7, "mean_a50": 3.0, "mean_k": 0.5}
    past = history(**{f"selectivity_{name}": value for name, value in fitted.items()})
    found = laid_out(model(past, selectivity={"kind": "ar1"})).selectivity[0]
    last, mean = logit(np.array([[KNOWN["selectivity_a50"][0, -1], KNOWN["selectivity_k"][0, -1]], [3.0, 0.5]]) / 6)
    a50, k = (6 / (1 + np.exp(-mean - (last - mean) * 0.7 ** np.arange(1, 13)[:, None]))).T
    assert_allclose(found, made_up.logistic(a50[:, None], k[:, None]))


def test_ar1_selectivity_without_a_fit_varies_like_its_history():
    found = laid_out(model(PAST, selectivity={"kind": "ar1"}), 3, 1000).selectivity[..., 2]
    assert found.mean() == pytest.approx(CURVES[..., 2].mean(), abs=0.02)
    assert found.std() == pytest.approx(CURVES[..., 2].std(), rel=0.25)


@pytest.mark.parametrize(
    ("fitted", "keys"), [({"process_error_year_correlation": 0.6}, {}), ({}, {"year_correlation": 0.6})]
)
def test_survival_deviations_decay(fitted, keys):
    found = np.log(laid_out(model(history(**fitted), process_error={"kind": "decay", **keys})).survival)
    assert_allclose(found, KNOWN["process_error"][:, -1:, 1:] * 0.6 ** np.arange(1, 13)[:, None], atol=1e-15)


def test_innovations_have_the_stated_covariance():
    keys = {"kind": "decay", "innovations": True, "sd": 0.3, "year_correlation": 0.6, "age_correlation": 0.4}
    found = np.log(laid_out(model(PAST, process_error=keys), 200, 200).survival)[:, 20:]
    assert found.std() == pytest.approx(0.3, rel=0.02)
    assert correlation(found[:, 1:], found[:, :-1]) == pytest.approx(0.6, abs=0.015)
    assert correlation(found[..., 1:], found[..., :-1]) == pytest.approx(0.4, abs=0.015)


def test_deviations_are_recovered_from_the_numbers():
    past = history(process_error=None)
    assert_allclose(past["process_error"], KNOWN["process_error"], atol=1e-12)
    found = np.log(laid_out(model(past, process_error={"kind": "decay", "innovations": True}), 99, 100).survival)
    assert found.std() == pytest.approx(0.1, rel=0.1)


def test_a_year_without_fishing_keeps_the_last_selectivity():
    closed = history(fishing_mortality=F * (YEARS < 2019)[:, None])
    assert_allclose(closed["selectivity"][:, -1], CURVES[:, -3])


def test_a_simulation_is_laid_out_alike_in_any_block():
    built = model(
        PAST,
        recruitment=STEADY | {"sd": 0.4},
        natural_mortality={"kind": "survey_numbers"},
        selectivity={"kind": "ar1"},
        process_error={"kind": "decay", "innovations": True},
    )
    whole, part = (built.lay_out(Streams(4, simulations, 6)) for simulations in (range(120), range(97, 104)))
    jax.tree.map(lambda one, other: assert_array_equal(one[97:104], other), whole, part)


@pytest.mark.parametrize(
    ("changes", "part", "keys", "message"),
    [
        ({}, "natural_mortality", {"kind": "recent_mean", "last": 31}, "last: 31 is more than the 30 years"),
        ({}, "natural_mortality", {"kind": "fixed", "value": [1, 2]}, "value: there are 2 values for the 6 ages"),
        ({}, "natural_mortality", {"kind": "survey_numbers", "index": "survy"}, 'index: .* Did you mean "survey"'),
        ({}, "natural_mortality", {"kind": "survey_numbers", "neighbours": 31}, "neighbours: 31 pairs are needed"),
        ({}, "natural_mortality", {"kind": "survey_numbers", "exclude_years": [1977]}, "exclude_years: 1977"),
        ({}, "natural_mortality", {"kind": "survey_numbers", "from_age": 7}, "from_age: .* no fish"),
        ({}, "natural_mortality", {"kind": "survey_numbers", "maximum": 0.1}, "maximum: 0.1 is below"),
        ({"m_lag": 0}, "natural_mortality", {"kind": "survey_numbers"}, "kind: .* lag is 0"),
        ({"observed_survey_numbers": None}, "natural_mortality", {"kind": "survey_numbers"}, "kind: .*survey_numbers"),
        ({"selectivity_k": None}, "selectivity", {"kind": "ar1"}, "kind: .*selectivity_parameters"),
        ({"selectivity_a50": 9.0}, "selectivity", {"kind": "ar1"}, "kind: ar1 needs a50 within 0 to 6"),
        ({}, "selectivity", {"kind": "recruitment_regression", "age": 9}, "age: 9 is not among"),
        ({}, "selectivity", {"kind": "recruitment_regression", "years": (2000, 2001)}, "years: .* at least 3"),
        ({"fishing_mortality": 0 * F}, "selectivity", {"kind": "recent_mean"}, "kind: there is no fishing"),
        ({"process_error": 0.0}, "process_error", {"kind": "decay"}, "kind: .* no survival deviations"),
    ],
)
def test_what_the_history_cannot_support_is_refused_under_its_key(changes, part, keys, message):
    with pytest.raises(InputError, match=rf"^{part}\.{message}"):
        model(history(**changes), **{part: keys})
