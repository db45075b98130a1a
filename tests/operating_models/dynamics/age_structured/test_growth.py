import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import least_squares

from mse import InputError
from mse.equations.length import log_length
from operating_models.dynamics.age_structured.lengths import fit_cohorts, fit_curve
from tests.operating_models.dynamics.age_structured import made_up
from tests.operating_models.dynamics.age_structured.made_up import AGES, YEARS, history, laid_out, lengths, model

KNOWN = made_up.arrays()
WEIGHT, CATCH_RATIO = KNOWN["stock_weight"], np.linspace(1.5, 1.1, 6)
RELATION = {"length_weight_a": 1e-5, "length_weight_b": 3.0}
CURVE, COHORT = {"kind": "von_bertalanffy"}, {"kind": "cohort", "years": (2001, 2020)}


def sizes(growth, past=None):
    """The first simulation's weights by year and age, the index's without its q and selectivity."""
    past = history() if past is None else past
    year = laid_out(model(past, growth=growth))
    index = year.index_weight[0, :, 0] / past["q"].values[0, 0] / made_up.SURVEY_SELECTIVITY
    stock = year.stock_weight[0]
    return {"stock": stock, "catch": year.catch_weight[0], "index": index, "maturity": year.mature_weight[0] / stock}


def assert_weights(found, stock):
    for name, ratio in (("stock", 1), ("catch", CATCH_RATIO), ("index", 1)):
        assert_allclose(found[name], np.broadcast_to(stock * ratio, (12, 6)), rtol=1e-5)


def test_recent_and_replayed_weights():
    assert_weights(sizes({"kind": "recent_mean", "last": 3}), WEIGHT[-3:].mean(axis=0))
    assert_weights(sizes({"kind": "replay", "years": (1992, 1995)}), WEIGHT[[1, 2, 3, 4] * 3])


def test_fixed_growth_changes_what_is_given_and_the_index_follows_the_stock():
    found = sizes({"kind": "fixed", "stock_weight": [1, 2, 3, 4, 5, 6], "maturity": [0, 0, 0.5, 1, 1, 1]})
    assert_allclose([found["stock"][0], found["index"][0]], [AGES, AGES])
    assert_allclose(found["maturity"][0], [0, 0, 0.5, 1, 1, 1])
    assert_allclose(found["catch"][0], KNOWN["catch_weight"][-5:].mean(axis=0))
    found = sizes({"kind": "fixed", "catch_weight": [2] * 6, "index_weight": [3] * 6})
    assert_allclose([found["catch"].mean(), found["index"].mean()], [2, 3])


def test_von_bertalanffy_growth_is_that_of_the_last_years():
    length = np.where(YEARS[:, None] > 2017, lengths(44, 0.42, AGES + 0.5), lengths(60, 0.3))
    length[-1, 2] = np.nan
    past = history(length=length[:, None], length_time=0.5, **RELATION)
    assert_weights(sizes(CURVE | {"last": 3}, past), 1e-5 * length[-2] ** 3)


def test_regions_are_averaged_by_their_survey_numbers_at_age():
    share = np.linspace(0.1, 0.9, 6)
    past = history(
        regions=["bay", "shelf"],
        length=np.stack([lengths(55, 0.4), lengths(45, 0.5)], axis=1),
        length_numbers=np.stack([7 * share, 7 * (1 - share)]),
        length_weight_a=[1e-5, 8e-6],
        length_weight_b=[3.0, 3.1],
    )
    expected = share * 1e-5 * lengths(55, 0.4)[0] ** 3 + (1 - share) * 8e-6 * lengths(45, 0.5)[0] ** 3.1
    assert_weights(sizes(CURVE, past), expected)


def test_catch_weights_keep_their_ratio_over_the_chosen_years():
    past = history(length=lengths()[:, None], catch_weight=WEIGHT * np.where(YEARS > 2015, 2, 1)[:, None], **RELATION)
    for keys, ratio in (({}, 1.2), ({"ratio_years": 10}, 1.5)):
        found = sizes(CURVE | keys, past)
        assert_allclose(found["catch"] / found["stock"], ratio)


def test_fish_of_age_0_measured_at_birth_keep_their_recent_weight():
    past = history(np.arange(6), length=lengths(ages=np.arange(6))[:, None], **RELATION)
    assert_allclose(
        sizes(CURVE, past)["stock"][0], [WEIGHT[-5:, 0].mean(), *(1e-5 * lengths()[0, :-1] ** 3)], rtol=1e-5
    )


def test_cohorts_in_the_water_finish_their_own_curves_and_later_ones_are_replayed():
    def length(years):
        return (50 + 6 * np.sin((years[:, None] - AGES) / 4)) * (1 - np.exp(-0.4 * AGES))

    noise = np.random.default_rng(2).lognormal(0, 0.002, (30, 6))
    found = sizes(COHORT, history(length=(length(YEARS) * noise)[:, None], **RELATION))
    future = np.arange(2021, 2033)
    born = future[:, None] - AGES
    assert_allclose(found["stock"][born < 2020], 1e-5 * length(future)[born < 2020] ** 3, rtol=0.03)
    assert_allclose(found["stock"][born == 2020], 1e-5 * length(future)[born == 2020] ** 3, rtol=0.12)
    assert_allclose(found["stock"][born > 2020], WEIGHT[10:22][born > 2020])
    assert_weights(found, found["stock"])


def test_the_cohort_fit_beats_one_curve_and_separate_curves():
    random, cohorts = np.random.default_rng(5), 60
    true = np.zeros((cohorts, 2))
    for cohort in range(1, cohorts):
        true[cohort] = 0.8 * true[cohort - 1] + random.normal(0, [0.04, 0.05])
    true += np.log([50, 0.4])
    cohort, age = np.repeat(np.arange(cohorts), 6), np.tile(AGES, cohorts)
    expected = log_length(age, *true[cohort].T)
    length = np.exp(expected + random.normal(0, 0.05, len(age)))
    separate = np.array([fit_curve(AGES, length[cohort == each]) for each in range(cohorts)])
    fits = fit_cohorts(cohort, age, length, cohorts)[cohort], separate[cohort], fit_curve(age, length)
    state_space, *others = (np.std(log_length(age, *curves.T) - expected) for curves in fits)
    assert state_space < 0.85 * min(others)


def test_one_curve_is_scipys():
    age, length = np.tile(AGES, 30), lengths().ravel() * np.random.default_rng(1).lognormal(0, 0.1, 180)
    best = least_squares(lambda p: np.log(length / p[0] / (1 - np.exp(-p[1] * age))), [50, 0.4], gtol=1e-14)
    assert_allclose(np.exp(fit_curve(age, length)), best.x, rtol=1e-5)


def test_real_haddock_cohorts_are_forecast_better_than_by_a_recent_curve(shared):
    table = pd.read_csv(shared / "data/haddock_4x5y/survey_length_cm.csv", index_col="year").drop(columns="age0")
    seen = table.set_axis(range(1, 13), axis=1).stack().dropna()
    year, age, length = *(seen.index.get_level_values(at).to_numpy() for at in (0, 1)), seen.to_numpy()
    cohort, errors = year - age - (year - age).min(), []
    for last in range(2000, 2013, 3):
        past = year <= last
        ahead, recent = ~past & (year <= last + 3) & (year - age < last) & (age <= 8), past & (year > last - 5)
        curves = fit_cohorts(cohort[past], age[past] + 0.55, length[past], cohort.max() + 1)[cohort[ahead]]
        forecasts = [
            log_length(age[ahead] + 0.55, *each) for each in (curves.T, fit_curve(age[recent] + 0.55, length[recent]))
        ]
        errors.append(np.array(forecasts) - np.log(length[ahead]))
    by_cohort, by_recent_curve = np.sqrt(np.square(np.concatenate(errors, axis=1)).mean(axis=1))
    assert by_cohort < by_recent_curve


@pytest.mark.parametrize(
    ("changes", "keys", "message"),
    [
        ({}, CURVE, "needs lengths at age"),
        ({"length": 10 * lengths()[:, None], **RELATION}, CURVE, "about 9.. times the recent stock weights"),
        ({"length": np.where(AGES == 2, 30, np.nan), **RELATION}, CURVE, 'region "all": lengths are needed at 2 ages'),
        (
            {"length": np.where(YEARS[:, None] - AGES == 2000, lengths(), np.nan)[:, None], **RELATION},
            COHORT,
            "5 cohorts",
        ),
        ({}, {"kind": "fixed", "maturity": [0] * 6}, "nothing would spawn"),
        ({}, {"kind": "fixed", "catch_weight": [0] * 6}, "catch weight above zero"),
    ],
)
def test_what_the_history_cannot_support_is_refused(changes, keys, message):
    with pytest.raises(InputError, match=f"^growth.*{message}"):
        model(history(**changes), growth=keys)
