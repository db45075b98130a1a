"""The three models of 4X5Y haddock, against WHAM's fits of the same data."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from experiments.experiment import load
from operating_models.formats.assessment_data import read_assessment
from operating_models.inference.laplace.marginal import Marginal
from tests.operating_models.stocks.state_space.made_up import with_values

CASE = Path(__file__).parents[3] / "cases" / "haddock_2015.toml"
MODELS = ("model1", "model2", "model3")
OUR_NAMES = {
    r"q": "q[DFO_summer]",
    r"N_1970_age(\d+)": r"numbers[1970,age \1]",
    r"F_(\d+)": r"f[Fishery,\1]",
    r"recruits_(\d+)": r"recruitment[\1]",
    r"(a50|k)_fishery_(\d+)": r"\1[Fishery,\2]",
    r"(a50|k)_fishery_mean": r"\1[Fishery]",
    r"(a50|k)_survey": r"\1[DFO_summer]",
    r"dirichlet_phi_catch": "composition_precision[Fishery]",
    r"dirichlet_phi_survey": "composition_precision[DFO_summer]",
    r"beta_M": "covariate_effect",
    r"covariate_1969": "covariate[1969]",
    r"covariate_sigma": "sigma[covariate]",
    r"selectivity_sigma": "sigma[Fishery selectivity]",
    r"selectivity_rho_parameter": "rho_age[Fishery selectivity]",
    r"selectivity_rho_year": "rho_year[Fishery selectivity]",
    r"recruitment_median": "recruitment_level",
    r"sigma_recruits": "sigma[recruitment]",
    r"sigma_ages_2plus": "sigma[survival]",
    r"rho_(age|year)": r"rho_\1[survival]",
    r"rho_year_recruits": "rho_year[recruitment]",
}


@pytest.fixture(scope="module")
def wham(shared):
    folder = shared / "data" / "haddock_4x5y" / "wham"
    return lambda name: pd.read_csv(folder / f"{name}.csv", index_col=0)


def our_name(name):
    return next(found.expand(ours) for theirs, ours in OUR_NAMES.items() if (found := re.fullmatch(theirs, name)))


def at_whams_parameters(wham, name):
    stock, theirs = load(CASE).stocks[name], wham(f"{name}_parameters")["estimate"].rename(our_name)
    built = stock.assessment(read_assessment(stock.data))
    assert sorted(theirs.index) == sorted(built.parameters.entries[at].name for at in built.parameters.free())
    return built, Marginal(built.model, built.parameters, built.parameters.free()).mode(with_values(built, theirs))


@pytest.mark.parametrize("name", MODELS)
def test_the_likelihood_at_whams_parameters(wham, name):
    (built, mode), expected = at_whams_parameters(wham, name), wham("summary").loc[name]
    assert mode.nll == pytest.approx(expected["marginal_nll"], abs=1e-6)
    terms = built.model.at(mode.x).components()
    theirs = ["nll_catch", "nll_index", "nll_catch_composition", "nll_index_composition", "nll_numbers_at_age"]
    ours = [*terms["totals"], *terms["compositions"], terms["numbers"]]
    assert_allclose(ours, expected[theirs].astype(float), atol=1e-6, rtol=0)
    assert_allclose(built.model.at(mode.x).population().numbers, wham(f"{name}_numbers_at_age"), rtol=1e-6)


@pytest.mark.slow
def test_one_command_takes_the_data_to_a_report(wham, command, tmp_path):
    assert command("run", CASE, "--out", tmp_path).status == 0
    for name in MODELS:
        expected, yearly = wham("summary").loc[name], wham(f"{name}_by_year")
        diagnostics = pd.read_csv(tmp_path / "fits" / name / "diagnostics.csv", index_col=0)["value"]
        assert diagnostics["converged"].lower() == "true"
        assert float(diagnostics["nll"]) < expected["marginal_nll"] + 0.5
        ssb = pd.read_csv(tmp_path / "fits" / name / "estimates.csv").query("quantity == 'ssb'")
        assert ssb["estimate"].min() / 1000 == pytest.approx(expected["lowest_ssb_kt"], rel=0.03)
        assert_allclose(np.log(ssb["upper"] / ssb["estimate"]) / 1.959964, yearly["se_log_ssb"], rtol=0.03)
    table = pd.read_csv(tmp_path / "performance.csv").query("set == 'reference'")
    safety = table[table["metric"] == "P(SSB > LRP), 25 years"].set_index("procedure")["value"]
    assert len(safety) == 6 and table["value"].notna().all()
    assert safety["TAC_10"] < safety["TAC_6.198"] and safety["PA_1_8.6"] <= safety["PA_0_8.6"]
    assert (tmp_path / "report.html").is_file()
