"""Against the values that WHAM stores for its own examples (Stock and Miller, 2021)."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from operating_models.formats.assessment_data import read_assessment
from operating_models.inference.laplace.restarts import restart
from operating_models.stocks.state_space.stock import StateSpace
from tests.operating_models.stocks.state_space.made_up import assessment, with_values

EXACT, LOGISTIC = {"kind": "exact"}, {"kind": "logistic"}
MISS0, POOL0 = "logistic_normal_miss0", "logistic_normal_pool0"


def by_age(*full_ages, **keys):
    return {"kind": "age_specific", "full_ages": list(full_ages), **keys}


def yellowtail(folder, example, selectivities, composition, **keys):
    """The keys of a stock. The first of `selectivities` is the fleet's."""
    path = folder / f"{example}_SNEMAYT.dat"
    fleet, *indices = ({"selectivity": one, "composition": composition} for one in selectivities)
    names = [index.name for index in read_assessment(path).indices]
    return {"data": path, "every_fleet": fleet, "indices": dict(zip(names, indices, strict=True)), **keys}


def models(folder):
    """Every converged model of WHAM's examples whose options this model has."""

    def ex1(composition, **keys):
        curves = by_age(4, 5), by_age(4), by_age(2, 3, 4)
        return yellowtail(folder, "ex1", curves, composition, bias_correction=True, **keys)

    def ex2(**keys):
        fixed = LOGISTIC | {"a50": 1.5, "k": 0.1, "estimate": False}
        return yellowtail(folder, "ex2", [LOGISTIC] * 4 + [fixed] * 2, POOL0, **keys)

    def ex4(fleet, effects):
        indices = [LOGISTIC] * 2 if fleet is LOGISTIC else [by_age(4), by_age(3, 4, 5, 6)]
        return yellowtail(folder, "ex1", [fleet | {"random_effects": effects}, *indices], MISS0, bias_correction=True)

    def ex6(recruitment, survival):
        curves = by_age(4, 5, 6), by_age(4), by_age(3, 4, 5, 6)
        keys = {"recruitment": {"kind": recruitment}, "survival": survival, "natural_mortality": gulf_stream()}
        return yellowtail(folder, "ex1", curves, MISS0, **keys)

    def gulf_stream(kind="fixed", effect=0.0):
        return {"kind": kind, "covariate": {"file": folder / "GSI.csv", "process": "ar1", "effect": effect}}

    def coupled(correlation):
        return {"kind": "random", "correlation": correlation, "decoupled": False}

    index = {"file": folder / "CPI.csv", "column": "CPI", "sd_column": "CPI_sigma", "lag": 1, "effect": 0.0}
    cold_pool = {"natural_mortality": {"kind": "fixed", "covariate": index}, "bias_correction": True}
    return {
        "ex1 m1": ex1("multinomial", survival=EXACT),
        "ex1 m2": ex1(MISS0, survival=EXACT),
        "ex1 m3": ex1("multinomial"),
        "ex1 m4": ex1(MISS0),
        "ex2 m1": ex2(**cold_pool),
        "ex2 m3": ex2(**cold_pool, recruitment={"kind": "beverton_holt"}),
        **{f"ex4 m{at}": ex4(LOGISTIC, effects) for at, effects in enumerate([None, "iid", "2dar1"], 1)},
        **{
            f"ex4 m{at}": ex4(by_age(4, 5, 6), effects)
            for at, effects in enumerate([None, "iid", "ar1_a", "ar1_y", "2dar1"], 4)
        },
        "ex5 m1": ex2(natural_mortality=gulf_stream()),
        "ex5 m2": ex2(natural_mortality=gulf_stream(effect=None)),
        "ex5 m9": ex2(natural_mortality=gulf_stream("estimated")),
        "ex5 m5": ex2(natural_mortality=gulf_stream() | {"random_effects": "ar1_y"}),
        "ex5 m11": ex2(natural_mortality=gulf_stream("estimated") | {"random_effects": "ar1_y"}),
        "ex5 m12": ex2(natural_mortality=gulf_stream("estimated") | {"random_effects": "2dar1"}),
        "ex6 m1": ex6("fixed_effects", EXACT),
        "ex6 m2": ex6("beverton_holt", EXACT),
        **{
            f"ex6 m{at}": ex6("beverton_holt", coupled(correlation))
            for at, correlation in enumerate(["iid", "ar1_a", "ar1_y", "2dar1"], 4)
        },
    }


def stored(folder, name):
    table = pd.read_csv(folder / "expected" / "expected_nll.csv")
    return table[table["example"] + " " + table["model"] == name].iloc[0]


def searched(keys):
    built = assessment(read_assessment(keys["data"]), **{key: keys[key] for key in keys if key != "data"})
    return restart(built.model, built.parameters, 0), len(built.parameters.free())


def bluefish(shared):
    return {
        "data": shared / "data" / "asap3" / "bluefish.dat",
        "bias_correction": True,
        "survival": {"kind": "random", "correlation": "2dar1", "decoupled": False},
        "every_fleet": {"composition": "multinomial"},
        "every_index": {"composition": "multinomial"},
    }


@pytest.fixture(scope="module")
def folder(shared):
    return shared / "data" / "wham_examples"


@pytest.mark.parametrize(
    "likelihood", ["multinomial", "dirichlet_multinomial", "dirichlet_miss0", "dirichlet_pool0", MISS0, POOL0]
)
def test_the_likelihoods_at_the_starting_point(folder, likelihood):
    values = [0.5, 0.5, 0.5, 1, 1, 0.5], [0.5, 0.5, 0.5, 1, 0.5, 0.5], [0.5, 1, 1, 1, 0.5, 0.5]
    keys = yellowtail(folder, "ex1", [by_age(values=one, estimate=False) for one in values], likelihood)
    data = read_assessment(keys.pop("data"))
    built = assessment(data, **keys, recruitment={"kind": "fixed_effects"}, survival=EXACT, bias_correction=True)
    point = {f"numbers[1973,age {age}]": guess for age, guess in zip(data.ages, data.numbers_guess, strict=True)}
    point |= {f"recruitment[{year}]": np.exp(10) for year in data.years[1:]}
    point |= {f"f[{data.fleets[0].name},{year}]": 0.1 for year in data.years}
    point |= {f"q[{index.name}]": index.q_guess for index in data.indices}
    for series in built.series:
        if likelihood.startswith("dirichlet"):
            point[f"composition_precision[{series.name}]"] = 1.0
        elif likelihood != "multinomial":
            point[f"composition_sd[{series.name}]"] = np.sqrt(series.sample_size.mean())
    terms = built.model.at(with_values(built, point)).components()
    found = [part for term in ("totals", "compositions") for part in (terms[term][0], terms[term][1:].sum())]
    name = likelihood.replace("dirichlet_multinomial", "dir-mult").replace("_", "-")
    expected = pd.read_csv(folder / "expected" / "nll_at_initial_values.csv", index_col=0).loc[name]
    assert_allclose(found, expected.iloc[1:], atol=1e-6, rtol=0)


@pytest.mark.parametrize("model", ["m4", *(pytest.param(one, marks=pytest.mark.slow) for one in ("m1", "m2", "m3"))])
def test_the_first_example(folder, model):
    fit = StateSpace(**models(folder)[f"ex1 {model}"], draws=10, restarts=0).fit(thorough=True)
    expected = stored(folder, f"ex1 {model}")
    assert fit.converged and fit.diagnostics["fixed_effects"] == expected["n_fixed"]
    assert fit.diagnostics["nll"] == pytest.approx(expected["marginal_nll"], abs=1e-3)
    yearly = pd.read_csv(folder / "expected" / "ex1_timeseries_bias_correction_on.csv").query("model == @model")
    ssb = fit.estimates.query("quantity == 'ssb'")
    print(model, fit.diagnostics, np.abs(ssb["estimate"].values / yearly["SSB"].values - 1).max())
    assert_allclose(ssb["estimate"], yearly["SSB"], rtol=1e-3)
    assert_allclose(np.log(ssb["upper"] / ssb["estimate"]) / 1.959964, yearly["se_log_SSB"], rtol=1e-2)
    rho = pd.read_csv(folder / "expected" / "ex1_aic_mohns_rho.csv").query("model == @model").iloc[0]
    assert fit.diagnostics["mohns_rho_ssb"] == pytest.approx(rho["rho_SSB"], abs=0.005)
    assert fit.diagnostics["mohns_rho_recruitment"] == pytest.approx(rho["rho_R"], abs=0.005)


@pytest.mark.slow
def test_bluefish(shared):
    optimum, _ = searched(bluefish(shared))
    print(f"bluefish: {optimum.mode.nll:.6f}")
    assert optimum.converged and optimum.mode.nll == pytest.approx(1545.95433, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        f"{example} m{at}"
        for example, rows in {"ex2": "13", "ex4": "12345678", "ex5": (1, 2, 5, 9, 11), "ex6": "124567"}.items()
        for at in rows
    ],
)
def test_the_other_examples(folder, name):
    (optimum, count), expected = searched(models(folder)[name]), stored(folder, name)
    print(f"{name}: {optimum.mode.nll:.6f}, off by {optimum.mode.nll - expected['marginal_nll']:.1e}")
    assert optimum.converged and count == expected["n_fixed"]
    assert optimum.mode.nll == pytest.approx(expected["marginal_nll"], abs=1e-3)


@pytest.mark.slow
def test_m_that_varies_by_year_and_age_removes_the_retrospective_pattern(folder):
    """The first search runs into a singularity of the Laplace approximation, so this takes the fit's second chance."""
    fit = StateSpace(**models(folder)["ex5 m12"], draws=10).fit_with_peels()
    print(fit.diagnostics)
    assert fit.converged and fit.diagnostics["fixed_effects"] == stored(folder, "ex5 m12")["n_fixed"]
    assert fit.diagnostics["nll"] == pytest.approx(stored(folder, "ex5 m12")["marginal_nll"], abs=1e-3)
    assert abs(fit.diagnostics["mohns_rho_ssb"]) < 0.13
