"""The pollock case against Starr and Haigh, DFO Research Document 2021/004."""

import pandas as pd
import pytest

from experiments.experiment import load
from experiments.reading.finding import bundled
from tests.operating_models.stocks.delay_difference.made_up import estimate

COMPOSITES = {"north": [0, 3, 10], "south": [0, 1, 3, 4, 6, 7]}
PUBLISHED = pd.read_csv(bundled()["pollock"].with_name("published_likelihoods.csv"), comment="#")


@pytest.fixture(scope="module")
def case():
    return load("pollock")


def at_mode(stock):
    return stock.model_copy(update={"method": "mode"}).fit(False)


def test_a_run_needs_only_the_composites_and_keeps_the_stocks_apart(case):
    members = {f"{name}_S{number:02}": name for name, numbers in COMPOSITES.items() for number in numbers}
    added = {f"south_S0{number}_prior": "south" for number in (0, 3, 6)}
    assert {name: stock.population for name, stock in case.used_stocks().items()} == members | added
    published = [model for model in case.operating_models.values() if model.keys.set in COMPOSITES]
    assert {model.keys.stock: model.keys.set for model in published} == members
    assert {model.assumptions.recruitment.kind for model in case.operating_models.values()} == {"lognormal"}
    assert {model.keys.weight for model in case.operating_models.values()} == {1}
    assert "not DFO’s advice" in case.settings.notice.en
    assert PUBLISHED["stock"].nunique() == 23 and set(PUBLISHED["stock"]) < set(case.stocks)


def test_the_southern_procedures_must_also_pass_under_a_prior_on_b0(case):
    assert case.sets["south_prior"].decides
    assert all(("south" in one.keys.sets) == ("south_prior" in one.keys.sets) for one in case.procedures.values())
    for number in COMPOSITES["south"]:
        name = f"south_S{number:02}"
        published, varied = case.stocks[name], case.stocks[case.operating_models[f"{name}_prior"].keys.stock]
        assert varied.model_copy(update={"B0": None}) == published
        assert (varied.B0 is not None) == (published.recruitment_age == 3)


def largest_difference(case, name):
    fit, published = at_mode(case.stocks[name]), PUBLISHED[PUBLISHED["stock"] == name].set_index("name")["value"]
    assert fit.converged
    assert {key for key in fit.diagnostics if key.startswith("nll_")} == {*published.index, "nll_priors"}
    return max(abs(fit.diagnostics[key] - value) for key, value in published.items())


@pytest.mark.parametrize("name", ["south_S00", "south_S01", "north_S07"])
def test_the_likelihood_at_the_mode_is_that_of_tables_f3_and_f14(case, name):
    assert largest_difference(case, name) < 1.0


@pytest.mark.slow
def test_every_other_case_whose_data_are_all_printed_is_close_too(case):
    """The north's first five cases lean on a survey point that the report leaves out."""
    differences = {name: largest_difference(case, name) for name in PUBLISHED["stock"].unique()[5:]}
    assert max(differences.values()) < 1.5, differences


def test_an_implausible_f_is_pointed_out(case):
    high_f = [warning for warning in at_mode(case.stocks["south_S01"]).warnings if warning.key.endswith("high_f")]
    assert [warning.values["year"] for warning in high_f] == [2003]


@pytest.mark.slow
def test_the_posterior_of_south_s00_is_that_of_table_f12(case):
    fit = case.stocks["south_S00"].fit(False)
    assert fit.converged
    assert estimate(fit, "R0") == pytest.approx(13_738, rel=0.25)
    assert estimate(fit, "biomass")[-1] == pytest.approx(91_200, rel=0.25)
    assert estimate(fit, "steepness") == pytest.approx(0.751, abs=0.02)
    assert [one.key for one in fit.warnings if one.seriousness == "caveat"] == ["scale.wide_b0"]
