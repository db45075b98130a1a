"""Rules that read more than a mean: trends, catches, two shortcut assessments, and users' own JAX code."""

from dataclasses import replace

import pandas as pd
import pytest
from pytest import approx

from experiments import advise, run
from experiments.experiment import load

PROCEDURES = """
[observation.assessed]
of = "ssb"
error = { kind = "lognormal", sd = 0.2 }

[observation.fishable]
like = "assessed"
of = "exploitable_biomass"

[procedures]
slope = { kind = "index_slope", index = "survey", data_lag = 2, max_tac = 6 }
shortcut = { kind = "dfo_hockey_stick", index = "assessed", biomass = "fishable", f_target = 1, lower = 9, upper = 60 }
in_jax = { kind = "in_jax.py:Recent" }
"""

IN_JAX = """
from mse import Advice
from procedures import Rule


class Recent(Rule):
    branches = ("lean", "fat")

    def advise(self, state, data):
        level = data.index["survey"][-2:].at[0].multiply(0.5).sum()
        return Advice(0.1 * level + 0.3 * data.catch[-1], branch=1), state
"""

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def simulated(trial):
    trial.file("in_jax.py", IN_JAX)
    experiment = load(trial.edited("[procedures]\n", PROCEDURES))
    chosen = {name: experiment.procedures[name] for name in ("slope", "shortcut", "in_jax")}
    return experiment, run(replace(experiment, procedures=chosen)).results


@pytest.mark.parametrize(("name", "first"), [("slope", 2025), ("shortcut", 2026), ("in_jax", 2025)])
def test_a_simulation_replays(trial, simulated, name, first):
    """A shortcut assessment's past is drawn anew in each simulation and not kept, so its replay starts a year on."""
    experiment, results = simulated
    path = results.sel(operating_model="base", procedure=name).isel(simulation=3)
    indices = pd.DataFrame({index: path[f"index_{index}"].to_series() for index in ("survey", "assessed", "fishable")})
    files = trial.file("indices.csv", indices.to_csv()), trial.file("catch.csv", path["catch"].to_series().to_csv())
    advice = advise(experiment, name, files[0], fishery=files[1], first_year=first, year=2032)
    assert advice.working["tac"].to_dict() == approx(path["tac"].to_series().loc[first:].to_dict(), rel=1e-12)
    assert (advice.working["branch"] == "fat").all() == (name == "in_jax")


def test_either_of_two_indices_missing_rolls_the_tac_over(trial, simulated):
    file = trial.file("indices.csv", "year,ssb,b\n2023,30,40\n2024,30,\n")
    advice = advise(simulated[0], "shortcut", file, column={"assessed": "ssb", "fishable": "b"}, last_tac=3)
    assert (advice.tac, advice.basis) == (3, "rolled_over")
    assert advice.checks.query("check == 'missing_index' and fired")["index"].tolist() == ["fishable"]
