"""Advice for two populations that are fitted with a production model, which has no ages."""

import pytest
from pytest import approx

from experiments import advise, run
from mse import InputError
from tests.operating_models.stocks.surplus_production import made_up

EXPERIMENT = """
years = 5
simulations = 20
units = { biomass = "t" }

[stocks.north]
kind = "surplus_production"
population = "North"
synthetic = true
use_unconverged = true
catch = "catch.csv"
indices = "indices.csv"
r = { median = 0.35, cv = 0.6 }
min_index_sd = 0.05
sampler = { warmup = 150, draws = 350, target_acceptance = 0.9 }

[stocks.south]
like = "north"
population = "South"

[operating_models]
north = { stock = "north", set = "north" }
south = { stock = "south", set = "south" }

[reference_points]
LRP = { kind = "b_msy", times = 0.4 }

[procedures]
rate = { kind = "constant_harvest_rate", index = "survey", rate = 6, max_change = 0.1, previous_tac = 80 }
model = { kind = "production_model", index = "survey", r = { median = 0.5, cv = 0.5 } }
"""

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    folder = made_up.write(tmp_path_factory.mktemp("biomass"), *made_up.simulated())
    (folder / "experiment.toml").write_text(EXPERIMENT, "utf-8")
    return folder, run(folder, folder / "results", report=False)


def files_of(folder, path):
    path["index_survey"].to_series().rename("survey").to_csv(folder / "survey.csv")
    path["catch"].to_series().to_csv(folder / "fishery.csv")
    return folder / "survey.csv", folder / "fishery.csv"


@pytest.mark.parametrize(("procedure", "population"), [("rate", "north"), ("model", "south")])
def test_a_simulation_replays_and_each_population_has_its_page(simulated, procedure, population):
    folder, evaluation = simulated
    path = evaluation.results.sel(operating_model=population, procedure=procedure, simulation=3)
    index, fishery = files_of(folder, path)
    advice = advise(folder, procedure, index, folder / "results", fishery=fishery, year=2025, set_name=population)
    assert advice.working["tac"].to_dict() == approx(path["tac"].to_series().to_dict(), rel=1e-6)
    limit = advice.checks.set_index("check")["limit"]["status_trigger"]
    assert limit == approx(0.4 * made_up.K / 2 * made_up.Q[0], rel=0.25)
    assert {warning.values.get("stock", population) for warning in advice.warnings} <= {population}
    assert {"stocks": population} in [one.values for one in advice.warnings if one.key == "warnings.unchecked_fits"]
    assert list(advice.adopted.study.scenarios) == [population]
    assert (folder / "results" / f"advice-{population}-2025-en.html").is_file()


def test_the_model_gives_no_advice_without_the_catches_and_the_population_must_be_named(simulated):
    folder, evaluation = simulated
    index, _ = files_of(folder, evaluation.results.sel(operating_model="north", procedure="model", simulation=1))
    assert advise(folder, "model", index, folder / "results", set_name="north").basis == "no_catch"
    with pytest.raises(InputError, match="several populations"):
        advise(folder, "model", index)
