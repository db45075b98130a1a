"""Users' recruitment, M, selectivity and growth, against the built-in kinds and plain loops."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import operating_models as om
from mse import InputError
from mse.engine.streams import Streams
from operating_models.dynamics.age_structured.own_multipliers import OwnMultipliers
from tests.operating_models.dynamics.age_structured.made_up import (
    AGES,
    DRAWS,
    arrays,
    history,
    laid_out,
    model,
    projected,
)

ALL, F = range(DRAWS), np.tile([0.0, 0.2, 0.5, 1.0, 3.0], (DRAWS, 1))
WEIGHTS = np.linspace(0.1, 1.1, len(AGES))


def same(one, other):
    jax.tree.map(lambda ours, theirs: assert_allclose(ours, theirs, rtol=1e-10), one, other)


class Ricker(om.Recruitment):
    r0: float = 100.0
    steepness: float = 0.7

    def fit(self, context):
        return {"ssb0": self.r0 * context.unfished_ssb_per_recruit}

    def recruits(self, ssb, ssb0):
        return self.r0 * ssb / ssb0 * np.exp(1.25 * np.log(5 * self.steepness) * (1 - ssb / ssb0))


class HockeyStick(om.Recruitment):
    def fit(self, context):
        return {"r0": np.median(context.history["recruitment"]), "lowest": context.history["ssb"].min()}

    def recruits(self, ssb, r0, lowest):
        return r0 * jnp.minimum(1, ssb / lowest)

    def multipliers(self, context):
        return context.random.choice(context.history["recruitment"]) / self.fit(context)["r0"]

    def typical(self, context):
        return context.history["recruitment"].mean() / self.fit(context)["r0"]


class ResampledM(om.NaturalMortality):
    def at_age(self, context):
        return context.random.choice(context.history["natural_mortality"])

    def typical(self, context):
        return context.history["natural_mortality"].mean(axis=0)


class Logistic(om.Selectivity):
    def at_age(self, context):
        return 7 / (1 + np.exp(-(context.ages - 3) / 0.5))


class Weights(om.Growth):
    def at_age(self, context):
        return {"stock_weight": WEIGHTS, "catch_weight": 2 * WEIGHTS}


def test_classes_that_restate_the_built_in_kinds_give_their_projections_and_equilibria():
    own = model(recruitment=HockeyStick(), natural_mortality=ResampledM(), selectivity=Logistic(), growth=Weights())
    built_in = model(
        natural_mortality={"kind": "resample"},
        selectivity={"kind": "fixed", "a50": 3, "k": 0.5},
        growth={"kind": "fixed", "stock_weight": list(WEIGHTS), "catch_weight": list(2 * WEIGHTS)},
    )
    same(projected(own, tac=40), projected(built_in, tac=40))
    same(own.equilibrium(ALL, F), built_in.equilibrium(ALL, F))


def test_a_curve_in_numpy_has_the_analytic_equilibrium_up_to_collapse():
    stated = {"kind": "lognormal", "curve": "ricker", "r0": 100, "steepness": 0.7, "sd": 0}
    own, exact = (model(recruitment=one).equilibrium(ALL, F) for one in (Ricker(), stated))
    same(own, exact)
    assert own.ssb[:, 1].all()
    assert not own.ssb[:, -1].any()


def test_with_depensation_a_long_run_ends_at_the_upper_equilibrium():
    class Sigmoid(om.Recruitment):
        def recruits(self, ssb):
            return 100 * ssb**2 / (20**2 + ssb**2)

    built = model(recruitment=Sigmoid())
    found = built.equilibrium(ALL, F[:, 1:2])
    most = 100 * found.ssb_per_recruit
    assert_allclose(found.ssb, most / 2 + np.sqrt(most**2 / 4 - 20**2), rtol=1e-12)
    assert_allclose(projected(built, f=0.2).catch[:, -1:], found.catch, rtol=1e-9)


@pytest.mark.parametrize(
    ("key", "kind", "keys"),
    [
        ("recruitment", om.LognormalRecruitment, {"curve": "beverton_holt"}),
        ("recruitment", om.ReplayedRecruitment, {"years": (2000, 2004)}),
        ("natural_mortality", om.ResampledMortality, {}),
        ("natural_mortality", om.RecentMortality, {"last": 3}),
        ("selectivity", om.AutoregressiveSelectivity, {}),
        ("growth", om.ReplayedGrowth, {"years": (2000, 2004)}),
    ],
)
def test_a_built_in_kind_gives_the_same_through_the_public_methods(key, kind, keys):
    class Derived(kind):
        pass

    own, built_in = (model(**{key: one(**keys)}) for one in (Derived, kind))
    same(laid_out(own, 5), laid_out(built_in, 5))
    same(own.equilibrium(ALL, F), built_in.equilibrium(ALL, F))


def mean_multiplier(multipliers, past):
    return OwnMultipliers(part(om.Recruitment, recruits=level, multipliers=multipliers), past, np.ones(1)).mean


def test_the_mean_multiplier_is_estimated_in_each_draw():
    def resampled(self, context):
        return context.random.choice(context.history["recruitment"]) / 100

    numbers = arrays()["numbers"] * np.array([0.5, 1, 2])[:, None, None]
    multipliers = numbers[..., 0] / 100
    # Only a stratum that straddles two of the values can err, and a draw has some 4,000 strata in a batch.
    most = np.abs(np.diff(multipliers)).sum(axis=1).max() / 4000
    assert_allclose(mean_multiplier(resampled, history(numbers=numbers)).values, multipliers.mean(axis=1), atol=most)


def test_a_mean_multiplier_that_cannot_be_told_from_one_is_one():
    def lognormal(log_median):
        return lambda self, context: np.exp(log_median + 0.6 * context.random.autoregressive(0.5))

    assert mean_multiplier(lognormal(-0.18), history()).values.tolist() == [1]
    error = np.sqrt(np.expm1(0.36) * 3 / 50_000)  # of 50,000 years, correlated by 0.5
    assert_allclose(mean_multiplier(lognormal(0), history()).values, np.exp(0.18), rtol=4 * error)


def test_many_draws_do_not_bias_the_mean_of_autocorrelated_multipliers():
    past = history().isel(simulation=np.arange(1000) % DRAWS)
    found = mean_multiplier(lambda self, context: np.exp(context.random.autoregressive(0.9)), past).values
    error = np.sqrt(np.expm1(1) / 20_000)  # at most, since a future's mean varies less than one of its years
    assert_allclose(found.mean(), np.exp(0.5), rtol=4 * error)


def test_catch_and_index_weights_follow_a_changing_stock_weight_and_equilibria_use_the_typical_one():
    class Shrinking(om.Growth):
        def at_age(self, context):
            return {"stock_weight": np.outer(0.9 ** (context.years - 2020), WEIGHTS)}

        def typical(self, context):
            return {"stock_weight": WEIGHTS / 2}

    built = model(growth=Shrinking())
    years, ratio = laid_out(built), (arrays()["catch_weight"] / arrays()["stock_weight"])[-1]
    assert_allclose(years.stock_weight[1, 2], 0.9**3 * WEIGHTS)
    assert_allclose(years.catch_weight, ratio * years.stock_weight)
    assert_allclose(years.index_weight[:, 3], 0.9 * years.index_weight[:, 2])
    assert_allclose(built.biology(ALL).catch_weight[0], ratio * WEIGHTS / 2)


def test_draws_are_new_at_each_call_and_do_not_depend_on_the_block_or_the_horizon():
    class Noisy(om.NaturalMortality):
        def at_age(self, context):
            first, second = (context.random.uniform(0.1, 0.3, columns=3) for _ in range(2))
            return np.hstack([first, second])

        def typical(self, context):
            return 0.2

    built = model(natural_mortality=Noisy())
    whole, part = (
        built.lay_out(Streams(4, *span))[1].natural_mortality for span in [(range(120), 9), (range(97, 104), 6)]
    )
    assert_array_equal(whole[97:104, :6], part)
    assert len(np.unique(whole)) == whole.size


def test_compiled_code_is_shared_between_numbers_but_not_between_values_of_a_variable():
    def reading(plateau):
        class Reading(om.Recruitment):
            half: float = 10.0

            def recruits(self, ssb):
                return jnp.sum(plateau * ssb) / (self.half + ssb)

        return Reading

    def structure(built):
        return jax.tree.structure(built.lay_out(Streams(1, ALL, 2))[0])

    kind = reading(plateau := np.array([100.0, 0.0]))
    first = model(recruitment=kind())
    assert structure(model(recruitment=kind(half=20))) == structure(first)
    second = model(recruitment=reading(plateau + 1e-10)())
    assert structure(second) != structure(first)
    assert_allclose(second.recruits(ALL, np.full((DRAWS, 1), 10.0)), 50 + 1e-10, rtol=1e-14)


def part(base, **methods):
    return type("Mine", (base,), {"__module__": __name__, **methods})()


def varying(base, at_age, typical=0.2):
    return part(base, at_age=at_age, typical=lambda self, context: typical)


def level(self, ssb):
    return 100.0


def seeded(count):
    return np.random.default_rng(1).lognormal(size=count)


def reseeding(self, context):
    np.random.seed(3)
    return 0.2


def by_age(labels):
    return pd.Series(WEIGHTS, index=pd.Index(labels, name="age"))


def test_values_whose_labels_are_the_ages_or_row_numbers_are_taken():
    for values in (by_age([*"12345", "6+"]), by_age(AGES).to_xarray(), pd.Series(WEIGHTS)):
        built = model(natural_mortality=part(om.NaturalMortality, at_age=lambda s, c, values=values: values))
        assert_array_equal(built.natural_mortality.typical[0], WEIGHTS)


def test_a_seed_is_refused_even_when_it_leaves_numpy_as_it_was():
    reseeding(None, None)
    with pytest.raises(InputError, match="draws random numbers of its own"):
        model(natural_mortality=part(om.NaturalMortality, at_age=reseeding))


M, R = om.NaturalMortality, om.Recruitment
FAULTS = [
    (part(M, at_age=lambda s, c: -0.1), "natural_mortality: Mine.at_age gave -0.1 in simulation 1, age 1, and M must"),
    (varying(M, lambda s, c: np.where(c.years == 2024, np.nan, 0.2)[:, None]), "gave nan in simulation 1, year 2024"),
    (
        varying(M, lambda s, c: 0.2 + 0 * c.years),
        r"shaped \(12,\).* 6 ages, or by year in the shape \(12, 6\) or \(12, 1",
    ),
    (part(M, at_age=lambda s, c: None), "gave nothing"),
    (part(M, at_age=lambda s, c: c.history["SSB"]), r'KeyError.*Did you mean "ssb".*test_own_parts.py, line'),
    (part(M, at_age=lambda s, c: 0.01 * c.years[:, None]), "gives values by year, so the class needs a method typical"),
    (part(M, at_age=lambda s, c: c.random.uniform()[0]), "is random, so the class needs a method typical"),
    (part(om.RecentMortality, at_age=lambda s, c: c.random.uniform(columns=1)), "needs a method typical"),
    (part(M, at_age=lambda s, c: 0.2, typical=lambda s, c: c.random.uniform()[0]), "typical must draw no random"),
    (part(M, at_age=lambda s, c: 0.2 + (np.random.random() > 2)), "draws random numbers of its own"),
    (part(M, at_age=lambda s, c: np.random.default_rng(1).random()), "draws random numbers of its own"),
    (part(M, at_age=lambda s, c: by_age(AGES[::-1])), 'the label "6" in the place of age 1'),
    (part(M, at_age=lambda s, c: by_age(AGES - 1).to_xarray()), 'the label "0" in the place of age 1'),
    (varying(M, lambda s, c: pd.DataFrame(0.2, c.years[::-1], c.ages)), 'label "2032" in the place of year 2021'),
    (varying(M, lambda s, c: c.random.choice(pd.DataFrame(0.2, [0], c.ages[::-1]))), 'label "5" comes after "6"'),
    (part(R, recruits=level, multipliers=lambda s, c: seeded(len(c.years))), "Mine.multipliers draws random"),
    (part(R, recruits=level, multipliers=lambda s, c: s.noise(), noise=lambda s: seeded(None)), "multipliers draws"),
    (part(R, recruits=lambda s, ssb: seeded(None)), "Mine.recruits draws random"),
    (part(R, recruits=level, typical=lambda s, c: c.random.uniform()[0]), "typical must draw no"),
    (part(om.SurveyNumbersMortality), "responds to the stock"),
    (part(om.Selectivity, at_age=lambda s, c: 0 * c.ages), "zero at every age"),
    (part(om.Growth, at_age=lambda s, c: WEIGHTS), "must give a dict"),
    (part(om.Growth, at_age=lambda s, c: {"stock_weights": 1}), 'Did you mean "stock_weight"'),
    (part(om.Growth, at_age=lambda s, c: {"maturity": WEIGHTS}), "age 6, and maturity must be from 0 to 1"),
    (varying(om.Growth, lambda s, c: {"maturity": 1}, {"stock_weight": 1}), "same names as at_age: maturity"),
    (part(R, recruits=lambda s, ssb: 100 if ssb > 5 else 0), r"cannot be compiled \(test_own_parts.py, line"),
    (part(R, recruits=lambda s, ssb: math.tanh(ssb)), "cannot be compiled"),
    (part(R, recruits=lambda s, ssb: s.alpha), "recruits failed with AttributeError"),
    (part(R, recruits=lambda s, ssb: ssb * np.ones(2)), r"shaped \(2,\), and must give one number"),
    (part(R, recruits=lambda s, ssb: None), "no single number"),
    (part(R, recruits=lambda s, ssb: 100 - ssb), "at an SSB of .*, and recruitment must be a number of zero or more"),
    (part(R, recruits=lambda s, ssb: 10 * ssb), "grow without limit"),
    (part(R, recruits=lambda s, ssb: np.random.lognormal()), "recruits draws random numbers"),
    (part(R, recruits=level, multipliers=lambda s, c: c.random.normal()), "multipliers gave -.* year 20"),
    (part(R, recruits=level, fit=lambda s, c: {"r0": np.nan}), 'must give "r0" as finite numbers'),
    (part(R, recruits=level, fit=lambda s, c: 3), "fit must give a dict"),
]


@pytest.mark.parametrize(("faulty", "message"), FAULTS, ids=[message[:30] for _, message in FAULTS])
def test_a_fault_is_named_in_a_sentence(faulty, message):
    keys = {R: "recruitment", M: "natural_mortality", om.Selectivity: "selectivity", om.Growth: "growth"}
    with pytest.raises(InputError, match=message) as raised:
        laid_out(model(**{key: faulty for base, key in keys.items() if isinstance(faulty, base)}))
    assert "Mine." in str(raised.value)
    assert "\n" not in str(raised.value)
