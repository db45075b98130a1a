"""Other programs' projections, matched from an experiment file."""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

import experiments
from tests.operating_models.dynamics.age_structured.made_up import frame, save

MSETOOL = """
simulations = 1

[stocks.given]
kind = "tables"
path = "stock"
spawning_time = 0.4

[operating_models.steady]
stock = "given"
recruitment = { kind = "lognormal", curve = "beverton_holt", r0 = 25, steepness = 0.75, sd = 0 }

[procedures]
tac_5 = { kind = "constant_catch", tac = 5 }
tac_12 = { kind = "constant_catch", tac = 12 }

[metrics.catch]
kind = "mean"
of = "catch"
"""


def test_haddock_without_chance_matches_an_independent_loop(shared):
    case = shared / "cases/first_run"
    results = experiments.run(case / "deterministic.toml").results.isel(operating_model=0)
    for procedure, expected in pd.read_csv(case / "deterministic_expected.csv").groupby("procedure"):
        for name in ("ssb", "catch", "tac", "f", "recruitment", "index_survey"):
            found = results[name].sel(procedure=procedure, year=expected["year"].to_numpy())
            assert_allclose(found, [expected[name]] * 2, rtol=1e-6)


def test_both_of_msetools_projections_are_matched(shared, tmp_path):
    """One nominal year of history gives the rates, and the older ages of the year after it open the projection."""
    source = shared / "data/msetool_projection"
    stock = pd.read_csv(source / "at_age.csv")
    columns = {"fishing_mortality": "selectivity", "natural_mortality": "m", "maturity": "maturity"}
    columns |= {"stock_weight": "weight", "catch_weight": "weight"}
    tables = {name: frame([stock[column]], [2000], stock["age"]) for name, column in columns.items()}
    numbers = frame([stock["n_start"], stock["n_start"].where(stock["age"] > 0)], [2000, 2001], stock["age"])
    save(tmp_path / "stock", tables | {"numbers": numbers})
    (tmp_path / "experiment.toml").write_text(MSETOOL, encoding="utf-8")
    results = experiments.run(tmp_path / "experiment.toml").results.isel(operating_model=0, simulation=0)
    for procedure in ("tac_5", "tac_12"):
        expected, found = pd.read_csv(source / f"{procedure}.csv"), results.sel(procedure=procedure)
        for ours, theirs in {
            "ssb": "ssb",
            "catch": "catch",
            "f": "apical_f_applied",
            "recruitment": "recruits",
        }.items():
            assert_allclose(found[ours], expected[theirs], rtol=1e-8)
    assert np.any(results["capped"].sel(procedure="tac_12"))
