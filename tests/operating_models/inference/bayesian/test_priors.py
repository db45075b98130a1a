import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mse import InputError
from operating_models.inference.bayesian.priors import Prior

EXAMPLES = [
    Prior(range=(0.2, 0.8)),
    Prior(kind="normal", mean=-1.0, sd=2.0),
    Prior(kind="beta", mean=0.2, cv=0.25),
    Prior(kind="uniform", range=(1.0, 3.0)),
]


@given(st.sampled_from(["lognormal", "normal", "beta"]), st.floats(0.05, 0.7), st.floats(0.05, 0.5))
def test_a_mean_and_cv_are_the_distributions_own(kind, mean, cv):
    distribution = Prior(kind=kind, mean=mean, cv=cv).density().distribution()
    assert (distribution.mean(), distribution.std()) == pytest.approx((mean, mean * cv))


def test_a_range_is_two_sd_either_side():
    assert Prior(range=(0.2, 0.8)).density().distribution().cdf([0.2, 0.8]) == pytest.approx([0.02275, 0.97725], 1e-4)


def test_jabbas_range_has_the_plain_ranges_mean_as_its_median():
    plain, shifted = (Prior(range=(2, 12), as_jabba=flag).density().distribution() for flag in (False, True))
    assert shifted.median() == pytest.approx(plain.mean())


def test_a_median_takes_a_cv_or_a_log_sd():
    by_cv = Prior(median=3, cv=0.5).density().distribution()
    assert (by_cv.median(), by_cv.std() / by_cv.mean()) == pytest.approx((3, 0.5))
    assert Prior(median=3, log_sd=0.5).density().distribution().ppf(0.841345) == pytest.approx(3 * np.exp(0.5), 1e-5)


@given(st.sampled_from(EXAMPLES), st.floats(-4, 4))
def test_densities_and_transforms_agree_with_scipy_and_differences(prior, free):
    density = prior.density()
    value, log_slope = density.constrain(free)
    assert density.log_density(value) == pytest.approx(density.distribution().logpdf(value))
    assert density.unconstrain(value) == pytest.approx(free, abs=1e-9)
    assert (density.constrain(free + 1e-6)[0] - value) / 1e-6 == pytest.approx(np.exp(log_slope), 1e-4)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"mean": 1}, "needs range, or mean and cv"),
        ({"range": [1, 2], "cv": 0.3}, "needs range"),
        ({"range": [0, 2]}, "above 0"),
        ({"range": [2, 2]}, "width"),
        ({"kind": "beta", "mean": 0.9, "cv": 0.5}, "between 0 and 1"),
        ({"mean": 1, "cv": 1, "as_jabba": True}, "only to a lognormal prior with a range"),
    ],
)
def test_impossible_priors_are_refused(table, cause):
    with pytest.raises(InputError, match=cause):
        Prior(**table)
