"""The joint likelihood, against plain loops and SciPy's densities."""

from dataclasses import replace
from typing import get_args

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from mse.equations.at_age import logistic_selectivity, survivors
from operating_models.inference.laplace.derivatives import Derivatives
from operating_models.inference.laplace.program import run
from operating_models.stocks.state_space import curves
from operating_models.stocks.state_space.compositions import pooling
from operating_models.stocks.state_space.deviations import Deviations
from operating_models.stocks.state_space.residuals import composition_residuals
from operating_models.stocks.state_space.series import SeriesModel
from tests.operating_models.stocks.state_space import made_up
from tests.operating_models.stocks.state_space.made_up import assessment, awkward, scattered, simulate

EXACT = {"kind": "exact"}
PLAIN = simulate(years=8).data


def test_the_whole_likelihood_of_awkward_data_is_that_of_plain_loops():
    data = awkward()
    built = assessment(
        data, survival=EXACT, recruitment={"kind": "fixed_effects"}, indices={"summer": {"q_blocks": [2005]}}
    )
    (x, value), expected = scattered(built), 0.0

    def curve(name):
        return logistic_selectivity(data.ages, value[f"a50[{name}]"], value[f"k[{name}]"])

    numbers = np.array([value[f"numbers[2001,age {age}]"] for age in data.ages])
    for at, year in enumerate(data.years):
        f = [value.get(f"f[{fleet.name},{year}]", 0) * curve(fleet.name) for fleet in data.fleets]
        z = 0.2 + sum(f)
        q = value["q[summer,2001-2004]" if year < 2005 else "q[summer,2005-2008]"], value["q[autumn]"]
        predicted = [numbers * own / z * (1 - np.exp(-z)) for own in f]
        for index, own in zip(data.indices, q, strict=True):
            predicted.append(own * curve(index.name) * numbers * np.exp(-index.timing * z) * index.covered[at])
        for series, at_age in zip((*data.fleets, *data.indices), predicted, strict=True):
            in_units = {"numbers": at_age, "biomass": at_age * series.weight[at]}
            if series.total[at] > 0:
                sd = np.sqrt(np.log(1 + series.cv[at] ** 2))
                expected -= stats.norm.logpdf(np.log(series.total[at]), np.log(in_units[series.units].sum()), sd)
            if series.sample_size[at]:
                shares = in_units[series.composition_units][seen := series.composition[at] > 0]
                alpha = value[f"composition_precision[{series.name}]"] * shares / shares.sum()
                expected -= stats.dirichlet.logpdf(series.composition[at, seen], alpha)
        alive = numbers * np.exp(-z)
        numbers = np.array([value.get(f"recruitment[{year + 1}]", 0), *alive[:-2], alive[-2:].sum()])
    assert built.model.at(x).nll() == pytest.approx(expected, rel=1e-11)


@given(st.integers(5, 40), st.integers(3, 14), st.integers(0, 99))
def test_exact_survival_is_survivors_year_after_year(years, ages, seed):
    built = assessment(simulate(years, ages).data, survival=EXACT)
    stock = built.model.at(scattered(built, seed)[0]).population()
    assert_allclose(stock.numbers[1:, 1:], survivors(stock.numbers, stock.f + stock.m)[:-1], rtol=1e-11)


@given(st.floats(-0.95, 0.95), st.floats(-0.95, 0.95), st.booleans())
def test_deviations_have_the_stated_covariance(by_year, by_age, bias_correction):
    sigma, errors = np.array([0.8, 0.3, 0.3]), np.random.default_rng(0).normal(size=(4, 3))
    tau = np.tile(sigma / np.sqrt((1 - by_year**2) * (1 - by_age**2)), 4)
    lags = [np.abs(np.subtract.outer(*[np.arange(size)] * 2)) for size in (4, 3)]
    covariance = np.outer(tau, tau) * np.kron(by_year ** lags[0], by_age ** lags[1])
    expected = -stats.multivariate_normal(-bias_correction * tau**2 / 2, covariance).logpdf(errors.ravel())
    deviations = Deviations(np.log(sigma), np.arctanh(by_year), np.arctanh(by_age))
    assert deviations.nll(errors, bias_correction) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("first_age", [0, 1, 3])
@pytest.mark.parametrize("kind", ["beverton_holt", "ricker"])
def test_recruits_come_from_the_ssb_of_their_year_of_birth(kind, first_age):
    built = assessment(replace(PLAIN, ages=first_age + np.arange(5)), survival=EXACT, recruitment={"kind": kind})
    x, value = scattered(built)
    stock, alpha, beta = built.model.at(x).population(), value["recruitment_alpha"], value["recruitment_beta"]
    ssb = np.array([stock.ssb[max(year - first_age, 0)] for year in range(1, 8)])
    median = alpha * ssb * (np.exp(-beta * ssb) if kind == "ricker" else 1 / (1 + beta * ssb))
    expected = -stats.norm.logpdf(np.log(stock.numbers[1:, 0] / median), 0, value["sigma[recruitment]"]).sum()
    assert built.model.at(x).components()["numbers"] == pytest.approx(expected)


@pytest.mark.parametrize("process", ["random_walk", "ar1"])
def test_m_follows_the_lagged_covariate(tmp_path, process):
    seen = made_up.write_covariate(tmp_path / "x.csv", np.arange(1999, 2009))
    keys = {"file": tmp_path / "x.csv", "column": "value", "lag": 2, "cv": 0.1, "process": process}
    built = assessment(PLAIN, natural_mortality={"kind": "estimated", "covariate": keys})
    x, value = scattered(built)
    model, sigma = built.model.at(x), value["sigma[covariate]"]
    latent, terms = model.mortality.covariate.values * model.mortality.covariate.unit, model.components()
    assert_allclose(model.population().m[:, 3], value["M"] * np.exp(value["covariate_effect"] * latent[:8]))
    assert terms["covariate_observed"] == pytest.approx(-stats.norm.logpdf(seen, latent, 0.1 * seen).sum())
    rho, centred = value.get("rho_year[covariate]", 1), latent - value.get("covariate_mean", 0)
    densities = list(stats.norm.logpdf(centred[1:], rho * centred[:-1], sigma))
    if process == "ar1":
        densities.append(stats.norm.logpdf(centred[0], 0, sigma / np.sqrt(1 - rho**2)))
    assert terms["covariate_process"] == pytest.approx(-sum(densities) - len(densities) * np.log(seen.std()))


@given(st.lists(st.floats(-3, 3), min_size=4, max_size=4).map(np.array))
def test_the_curves_are_those_of_the_projection_and_the_report(parameters):
    ages, (a50, k, falling, falling_k) = np.arange(1.0, 8), 7 / (1 + np.exp(-parameters))
    assert_allclose(curves.logistic(parameters[:2], ages), logistic_selectivity(ages, a50, k))
    dome = 1 / (1 + np.exp(-(ages - a50) / k)) / (1 + np.exp((ages - falling) / falling_k))
    assert_allclose(curves.double_logistic(parameters, ages), dome)


def test_unseen_ages_are_pooled_with_the_next_older_or_else_the_oldest_seen():
    seen = np.array([False, True, False, False, True, False])
    assert_allclose(pooling(seen) @ [1, 2, 4, 8, 16, 32], [0, 3, 0, 0, 60, 0])


@pytest.mark.parametrize(
    "likelihood", ["multinomial", "dirichlet_multinomial", "dirichlet_pool0", "logistic_normal_miss0"]
)
def test_compositions_drawn_from_a_likelihood_have_its_density_and_standard_residuals(likelihood):
    data, random, n = simulate(years=300).data, np.random.default_rng(1), 600
    keys = {"every_fleet": {"composition": likelihood, "sample_size": n}}
    built = assessment(data, **keys)
    model = built.model.at(built.parameters.start)
    at_age, theta = model.population().at_age, float(np.exp(model.compositions[0].theta[0, 0]))
    p = at_age[0] / at_age[0].sum(axis=1, keepdims=True)
    if likelihood == "logistic_normal_miss0":
        errors = random.normal(0, theta / np.sqrt(n), (300, 4))
        drawn = p * np.exp(np.pad(errors, ((0, 0), (0, 1))))
        drawn /= drawn.sum(axis=1, keepdims=True)
        density = stats.norm.logpdf(errors, 0, theta / np.sqrt(n)).sum(axis=1) - np.log(drawn).sum(axis=1)
    elif likelihood == "dirichlet_pool0":
        drawn = np.array([random.dirichlet(theta * row) for row in p])
        density = [stats.dirichlet.logpdf(one, theta * row) for one, row in zip(drawn, p, strict=True)]
    elif likelihood == "multinomial":
        counts = random.multinomial(n, p)
        drawn, density = counts / n, stats.multinomial.logpmf(counts, n, p)
    else:
        counts = random.multinomial(n, [random.dirichlet(theta * row) for row in p])
        drawn, density = counts / n, stats.dirichlet_multinomial.logpmf(counts, theta * p, n)
    again = assessment(replace(data, fleets=(replace(data.fleets[0], composition=drawn),)), **keys)
    group = again.model.at(built.parameters.start).compositions[0]
    assert_allclose(group.nll(at_age)[0], -np.array(density), rtol=1e-9)
    residuals = composition_residuals(group, at_age)[0]
    assert abs(np.nanmean(residuals)) < 0.1 and np.nanstd(residuals) == pytest.approx(1, abs=0.08)


@pytest.mark.parametrize(
    "keys",
    [
        {"recruitment": {"kind": "ricker", "correlation": "ar1_y"}, "bias_correction": True},
        {
            "survival": {"kind": "random", "correlation": "2dar1", "decoupled": False},
            "fleets": {"trawl": {"selectivity": {"kind": "double_logistic", "random_effects": "2dar1"}}},
            "indices": {"summer": {"composition": "logistic_normal_pool0"}},
        },
    ],
)
def test_no_curvature_lies_outside_the_band_and_the_gradient_is_numpys(tmp_path, keys):
    made_up.write_covariate(tmp_path / "x.csv", np.arange(1997, 2008))
    mortality = {"kind": "fixed", "covariate": {"file": tmp_path / "x.csv", "column": "value", "lag": 1}}
    built = assessment(replace(awkward(), ages=np.arange(2, 7)), natural_mortality=mortality, **keys)
    (x, _), (random, width) = scattered(built), built.parameters.band()
    value, gradient, hessian = Derivatives(built.model, len(x), 40).curvature(x, np.eye(len(x)))
    outside = np.triu(hessian[np.ix_(random, random)], width)
    assert width < len(random) * 0.7 and not outside.any()
    assert value == pytest.approx(built.model.at(x).nll(), rel=1e-12)
    step = 1e-6 * np.random.default_rng(0).normal(size=len(x)) * (np.arange(len(x)) > 0)
    assert 2 * gradient @ step == pytest.approx(built.model.at(x + step).nll() - built.model.at(x - step).nll())


COMPOSITIONS = get_args(get_args(SeriesModel.model_fields["composition"].annotation)[0])
CORRELATIONS = ("iid", "ar1_a", "ar1_y", "2dar1")


@pytest.mark.slow
@pytest.mark.parametrize("at", range(len(COMPOSITIONS)))
def test_numpy_runs_every_kind_of_part_as_the_compiler_does(tmp_path, at):
    def pick(*options):
        return options[at % len(options)]

    made_up.write_covariate(tmp_path / "x.csv", np.arange(1997, 2008))
    covariate = {"file": tmp_path / "x.csv", "column": "value", "lag": 1}
    selectivity = {
        "kind": pick("logistic", "age_specific", "double_logistic", "age_specific"),
        "random_effects": pick(*CORRELATIONS),
    }
    built = assessment(
        awkward(),
        recruitment={"kind": pick("mean", "fixed_effects", "beverton_holt", "ricker")},
        survival=pick({"kind": "random", "correlation": pick(*CORRELATIONS)}, EXACT, {"kind": "random"}),
        natural_mortality=pick({"kind": "fixed", "covariate": covariate}, {"kind": "estimated"}),
        bias_correction=pick(True, False),
        every_fleet={"selectivity": selectivity, "composition": COMPOSITIONS[at]},
    )
    x, _ = scattered(built)
    values = [x.take(slot.positions) for slot in built.model.slots()]

    def value_gradient_and_tracked(model, values):
        def filled(values):
            remaining = iter(values)
            return model.filled(lambda _: next(remaining))

        return jax.value_and_grad(lambda at: filled(at).nll())(values), filled(values).tracked()

    # Higher derivatives are made of the same operations, and compiling them takes more memory than a laptop has.
    ours = run(value_gradient_and_tracked, built.model, values)
    compiled = jax.jit(value_gradient_and_tracked)(built.model, values)
    for found, expected in zip(jax.tree.leaves(ours), jax.tree.leaves(compiled), strict=True):
        assert_allclose(found, expected, rtol=1e-8, atol=1e-8)
