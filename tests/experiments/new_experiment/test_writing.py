import shutil
import tomllib

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from experiments import Experiment, run
from experiments.experiment import load
from experiments.fits import fitted
from experiments.new_experiment import writing
from experiments.new_experiment.proposal import Proposal, Step
from experiments.new_experiment.writing import write_experiment
from experiments.reading import kinds
from mse.errors import InputError, SimulationError
from mse.language import Language
from operating_models.contracts import Fit
from operating_models.stocks.tables.stock import Tables
from tests.experiments.fits.mean_stock import FITS, MeanStock

YEARS = np.arange(2001, 2021)
AWKWARD = 'Relevé "d’été" #1\\ [a.b]'


def survivors(z):
    return np.exp(-z * np.arange(6)) / np.append(np.ones(5), 1 - np.exp(-z))


def write_stock(folder, f=0.6, scale=1, indices=None):
    """A synthetic stock at equilibrium but for a weak run of recruits in 2009–2018."""
    folder.mkdir(parents=True)
    ages = np.arange(1, 7)
    numbers = np.outer(np.where((YEARS > 2008) & (YEARS < 2019), 600, 1000), survivors(0.2 + f)) * scale
    tables = {"fishing_mortality": f, "natural_mortality": 0.2, "maturity": ages > 2, "stock_weight": ages}
    for name, values in (tables | {"catch_weight": ages}).items():
        pd.DataFrame([values * np.ones(6)], columns=ages).to_csv(folder / f"{name}.csv", index=False)
    pd.DataFrame(numbers, pd.Index(YEARS, name="year"), ages).to_csv(folder / "numbers.csv")
    biomass = pd.Series(numbers @ ages, pd.Index(YEARS, name="year"))
    if indices:
        pd.DataFrame(indices(biomass)).to_csv(folder / "indices.csv")
    return folder


def three_indices(biomass):
    noise = np.exp(np.sin(YEARS))
    return {"noisy survey": biomass * noise, "ended survey": biomass[:10], AWKWARD: biomass / 100 * noise**0.01}


def tables_of(source, folder):
    return tomllib.loads(write_experiment(source, folder).read_text("utf-8"))


def test_the_rules_are_scaled_to_the_best_running_index_and_the_catch(tmp_path):
    tables = tables_of(write_stock(tmp_path / "vpa", indices=three_indices), tmp_path / "new")
    rule, survival = tables["procedures"]["past_rate"], survivors(0.8)
    weak, harvest_rate = 600 * survival @ np.arange(1, 7), 0.6 / 0.8 * (1 - np.exp(-0.8))
    assert rule["index"] == AWKWARD
    assert 0.75 * weak < 100 * rule["lower"]["index"] < 100 * rule["upper"]["index"] < weak / 0.6
    assert rule["upper"]["tac"] / rule["upper"]["index"] == pytest.approx(100 * harvest_rate, rel=0.01)
    recent = weak * harvest_rate * (600 + 2000) / 3 / 600
    assert tables["procedures"]["recent_catch"]["tac"] == pytest.approx(recent, rel=0.005)
    assert tables["operating_models"]["index_creep"]["changes"][0]["index"] == AWKWARD


def test_it_runs_as_it_is_once_moved_and_in_any_units(tmp_path, command):
    scores = []
    for scale in (1, 1e6):
        source = write_stock(tmp_path / f"vpa {scale}", scale=scale, indices=three_indices)
        assert command("new", tmp_path / "new", "--from", source).status == 0
        shutil.rmtree(source)
        moved = (tmp_path / "new").rename(tmp_path / f"moved {scale}")
        assert sorted(path.name for path in moved.iterdir()) == ["data", "experiment.toml"]
        assert command("run", moved, "--simulations", 8, "--no-report").status == 0
        table = pd.read_csv(moved / "results/performance.csv")
        scores.append(table[table["metric"].str.startswith("P(")]["value"])
    assert 0 < scores[0].mean() < 1
    np.testing.assert_allclose(*scores)


def test_without_an_index_the_rules_read_a_stand_in_assessment(tmp_path):
    experiment = load(write_experiment(write_stock(tmp_path / "vpa"), tmp_path / "new"))
    assert experiment.observation[experiment.procedures["past_rate"].rule.index].of == "ssb"


@pytest.mark.parametrize(
    ("f", "limit", "has_fref"), [(1.2, "equilibrium_ssb", True), (0.2, "b_loss", True), (0.01, "b_loss", False)]
)
def test_the_limit_exists_and_is_not_below_the_lowest_ssb(tmp_path, f, limit, has_fref):
    tables = tables_of(write_stock(tmp_path / "vpa", f), tmp_path / "new")
    assert tables["reference_points"]["LRP"]["kind"] == limit
    assert ("Fref" in tables["reference_points"]) == ("P(F < Fref)" in tables["metrics"]) == has_fref


@pytest.mark.parametrize("place", [".", "in/vpa"])
def test_data_within_the_folder_are_read_where_they_are(tmp_path, place):
    source = write_stock(tmp_path / "new" / place)
    assert tables_of(source, tmp_path / "new")["stocks"]["stock"]["path"] == place
    assert not (tmp_path / "new/data").exists()


@pytest.mark.parametrize("name", ["experiment.toml", "data/numbers.csv", "data"])
def test_no_file_is_replaced(tmp_path, name):
    (mine := tmp_path / "new" / name).parent.mkdir(parents=True)
    mine.write_text("mine")
    with pytest.raises(InputError, match="hoose another folder"):
        write_experiment(write_stock(tmp_path / "vpa"), tmp_path / "new")
    assert [path.read_text() for path in (tmp_path / "new").rglob("*") if path.is_file()] == ["mine"]


def test_bad_data_leave_nothing_behind(tmp_path):
    (write_stock(tmp_path / "vpa") / "maturity.csv").write_text("1,2,3,4,5,6\n0,32,1,1,1,1\n")
    with pytest.raises(InputError, match=r"vpa.maturity\.csv, line 2"):
        write_experiment(tmp_path / "vpa", tmp_path / "new")
    assert not (tmp_path / "new").exists()


def test_an_index_that_results_could_not_store_is_refused_at_once(tmp_path):
    with pytest.raises(InputError, match='Rename it "kg-tow"'):
        write_experiment(write_stock(tmp_path / "vpa", indices=lambda biomass: {"kg/tow": biomass}), tmp_path / "new")


class Fussy(MeanStock):
    """Cannot be fitted with a scale of 0, and converges only with a positive one."""

    def series(self):
        return xr.DataArray([1.0, 2.0], {"year": [2001, 2002]})

    def history(self, fit: Fit):
        history = Tables(path=self.data, indices={AWKWARD: {}}).history()
        return history.assign(index_sd=xr.full_like(history["predicted_index"].mean("year"), self.scale / 10))


@pytest.fixture
def with_scales(tmp_path, monkeypatch):
    def write(first, *others):
        FITS.clear()
        keys = {"kind": "mean", "data": write_stock(tmp_path / "vpa", indices=three_indices), "scale": first}
        steps = [Step(f"the scale is {scale}", {"scale": scale}) for scale in others]
        monkeypatch.setitem(kinds.STOCKS, "mean", Fussy)
        monkeypatch.setattr(writing, "propose", lambda _: Proposal("A test.", keys, ["A\nnote."], steps))
        return write_experiment(tmp_path / "vpa", tmp_path / "new")

    return write


def test_steps_are_taken_and_stated_until_a_fit_converges_and_that_fit_is_kept(with_scales):
    path = with_scales(-1, -1, 0, 2, 3)
    steps = [line for line in path.read_text("utf-8").splitlines() if "SIMPLIFIED" in line]
    assert steps == [
        f"# SIMPLIFIED, step {n}: the fit did not converge, so the scale is {s}." for n, s in ((1, 0), (2, 2))
    ]
    experiment = load(path)
    assert fitted(experiment.stocks, experiment.default_out, language=Language())["stock"].converged
    assert (experiment.stocks["stock"].scale, len(FITS)) == (2, 3)


@pytest.mark.parametrize(("scale", "errors"), [(0.1, {AWKWARD: 0.2}), (3, {})])
def test_the_rules_never_read_an_index_that_is_all_but_exact(with_scales, scale, errors):
    assert {name: one.error.sd for name, one in load(with_scales(scale)).observation.items()} == errors


def test_if_none_converges_the_first_is_written_and_the_command_fails(with_scales, tmp_path):
    with pytest.raises(SimulationError, match="mse fit"):
        with_scales(-1, -2)
    assert load(tmp_path / "new").stocks["stock"].scale == -1


def test_if_none_can_be_fitted_the_cause_is_given(with_scales):
    with pytest.raises(InputError, match="vpa: scale cannot be zero"):
        with_scales(0)


def test_a_stock_at_its_lowest_is_not_safe_by_construction(tmp_path, command):
    source = write_stock(tmp_path / "vpa", f=0.1)
    falling = np.outer(1000 * 0.92 ** (YEARS - 2001), survivors(0.3))
    pd.DataFrame(falling, pd.Index(YEARS, name="year"), range(1, 7)).to_csv(source / "numbers.csv")
    written = Experiment.read(write_experiment(source, tmp_path / "new"))
    assert run(written, simulations=4).status["zone"][0] == "critical"
    assert run(written, simulations=4).description.years_as_written == {"Rebuilt in time": ("2 Tmin", "2 Tmin")}
    lowest = run(written.varied(reference_points={"LRP": {"kind": "b_loss"}}), simulations=4)
    assert "models.limit_by_construction" in [one.key for one in lowest.warnings if one.seriousness == "caveat"]


def test_the_deciding_set_holds_the_recent_past_against_the_long_runs_limits(tmp_path):
    evaluation = run(write_experiment(write_stock(tmp_path / "vpa"), tmp_path / "new"), simulations=400)
    assert evaluation.description.weights("reference") == {"base": 0.5, "recent": 0.5}
    recruits = np.log(evaluation.results["recruitment"].sel(procedure="no_fishing").isel(year=-1))
    for model, share_weak in (("base", 0.5), ("recent", 0.8)):
        found = recruits.sel(operating_model=model)
        assert abs(found.mean() - np.log(1000 * 0.6**share_weak)) < 4 * found.std() / np.sqrt(found.size)
    assert evaluation.points("recent")["LRP"][0] == evaluation.points("base")["LRP"][0]
    assert [*evaluation.description.weights("robustness")] == ["poor_recruitment", "rising_M", "index_creep", "overrun"]
    first = evaluation.results["recruitment"].sel(procedure="no_fishing").isel(year=0)
    np.testing.assert_allclose(first.sel(operating_model="poor_recruitment"), first.sel(operating_model="recent") / 2)
