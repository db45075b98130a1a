"""What `mse run`, `report`, `check` and `new` leave behind."""

import errno
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import experiments
from experiments.running import storing
from mse.results import stores
from tests import example


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def out(tmp_path, command):
    done = command("run", "example", "--out", tmp_path / "out", "--no-report")
    assert done.status == 0
    assert "TAC_8" in done.out
    assert "synthetic" in done.out
    return tmp_path / "out"


def test_the_files_have_their_stated_form_and_agree_with_each_other(out):
    performance, points = (pd.read_csv(out / name) for name in ("performance.csv", "reference_points.csv"))
    assert list(performance) == ["set", "procedure", "metric", "value", "standard_error", "verdict", "close_call"]
    assert list(points) == ["operating_model", "reference_point", "median", "lower", "upper"]
    assert "synthetic" in (out / "NOTICE.txt").read_text("utf-8")
    with xr.open_dataset(out / "results.nc") as results:
        for name in ("ssb", "catch", "tac", "f", "recruitment", "index_survey"):
            assert results[name].dims == ("operating_model", "procedure", "simulation", "year")
        assert results.attrs["format_version"] == 2
        assert json.loads(results.attrs["experiment"])["source"] == example.FILE.read_text("utf-8")
        assert str(example.FILE.parent) not in results.attrs["experiment"]
        xr.testing.assert_identical(results.load(), experiments.run("example").results)
    above = (results["ssb"] > results["history_ssb"].min("history_year")).mean(["simulation", "year"]).values
    stated = performance.query("set == 'reference' and metric == 'P(SSB > LRP)'")["value"]
    np.testing.assert_allclose(stated, (2 * above[0] + above[1]) / 3)
    assert not (out / ".mse-unfinished").exists()


def test_report_reweights_without_simulating_or_touching_the_results(out, command, compilations):
    before = (out / "results.nc").read_bytes()
    with compilations() as compiled:
        done = command("report", out, "--weight", "high_M=0", "--standard", "P(SSB > LRP)=0.01")
    assert (done.status, compiled, (out / "results.nc").read_bytes()) == (0, [], before)
    table = pd.read_csv(out / "performance.csv").query("set == 'reference' and metric == 'P(SSB > LRP)'")
    alone = experiments.open_results(out).by_model.query("operating_model == 'base' and metric == 'P(SSB > LRP)'")
    np.testing.assert_allclose(table["value"], alone["value"])
    assert set(table["verdict"]) == {"pass"}
    assert (out / "report.html").exists()
    assert "alone in its set" not in done.err
    assert "alone in its set" in command("report", out, "--weight", "poor_recruitment=2").err
    command("run", "example", "--out", out, "--no-report", "--seed", 2)
    assert not (out / "report.html").exists()


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["--weight", "bse=1"], 'Did you mean "base"'),
        (["--weight", "base=-1"], "does not suit"),
        (["--weight", "base=0,5"], "decimal point"),
        (["--weight", "base=0", "--weight", "high_M=0"], "sum to zero"),
        (["--standard", "P(SSB > LRP)=75"], "0.75 for 75 %"),
        (["--language", "de"], "not a language"),
    ],
)
def test_report_refuses_bad_options_and_loses_nothing(out, command, arguments, said):
    before, done = contents(out), command("report", out, *arguments)
    assert (done.status, contents(out)) == (2, before)
    assert said in done.err


@pytest.mark.parametrize("count", ["0", "-5", "1e3", "many", "2000000"])
def test_an_impossible_number_of_simulations_is_refused(tmp_path, command, count):
    done = command("run", "example", "--out", tmp_path / "out", "--simulations", count)
    assert done.status == 2
    assert "whole number from 1 to 1,000,000" in done.err


def test_a_file_that_is_not_ours_is_never_replaced(tmp_path, command):
    (tmp_path / "performance.csv").write_text("mine")
    done = command("run", "example", "--out", tmp_path)
    assert (done.status, [*contents(tmp_path).values()]) == (2, [b"mine"])


@pytest.mark.parametrize(("short", "word"), [("free_disk", "disk space"), ("free_memory", "memory")])
def test_a_run_that_cannot_fit_is_refused_with_its_size(tmp_path, command, monkeypatch, short, word):
    monkeypatch.setattr(storing, short, lambda *_: 10**9)
    done = command("run", "example", "--out", tmp_path / "out", "--simulations", 1_000_000)
    assert done.status == 2
    assert f"GB of {word}, and 1.0 GB is free" in done.err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("stop", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left on device")])
def test_ctrl_c_or_a_full_disk_leaves_earlier_outputs_as_they_were(out, command, monkeypatch, stop):
    def write(self, slabs, task=None):
        if task == 2:
            raise stop

    before = contents(out)
    monkeypatch.setattr(stores.FileStore, "write", write)
    done = command("run", "example", "--out", out, "--seed", 2)
    assert done.status == 1
    assert "Earlier outputs are as they were" in done.err
    assert before.items() <= contents(out).items()


def test_a_procedure_is_run_only_on_its_sets(tmp_path):
    procedures = example.PROCEDURES | {"TAC_8": example.PROCEDURES["TAC_8"] | {"sets": ["robustness"]}}
    evaluation = experiments.run(example.write(tmp_path, procedures=procedures))
    ssb = evaluation.results["ssb"].sel(procedure="TAC_8")
    assert ssb.isnull().all(["simulation", "year"]).values.tolist() == [True, True, False]
    assert set(evaluation.performance.query("procedure == 'TAC_8'")["set"]) == {"robustness"}


def test_auto_adds_simulations_until_no_call_is_close(tmp_path):
    def run(standard, **keys):
        metrics = {"safe": {"kind": "probability", "when": "ssb > LRP", "at_least": standard, "sets": ["reference"]}}
        path = example.write(tmp_path, metrics=metrics, **keys)
        return experiments.run(path, tmp_path / "out", simulations="auto", report=False), path

    plenty = experiments.run("example", simulations=1000).performance.query("procedure == 'TAC_8'").iloc[0]
    few = experiments.run("example").performance.query("procedure == 'TAC_8'").iloc[0]
    settled, path = run(few["value"] + 1.5 * few["standard_error"] * np.sign(few["value"] - plenty["value"]))
    count = settled.results.sizes["simulation"]
    assert not settled.performance["close_call"].any()
    assert count > 100
    assert settled.first(count // 2).performance["close_call"].any()
    xr.testing.assert_identical(settled.results, experiments.run(path, simulations=count).results)
    capped, _ = run(plenty["value"], max_simulations=150)
    assert capped.results.sizes["simulation"] == 150


def test_new_writes_an_experiment_that_runs_and_never_replaces_one(tmp_path, command):
    assert command("new", tmp_path / "mine").status == 0
    checked = command("check", tmp_path / "mine")
    assert checked.status == 0
    assert "poor_recruitment" in checked.out
    assert command("run", tmp_path / "mine" / "experiment.toml", "--no-report").status == 0
    assert (tmp_path / "mine" / "results" / "performance.csv").exists()
    before = contents(tmp_path)
    assert command("new", tmp_path / "mine", "--case", "haddock").status == 2
    assert contents(tmp_path) == before


def test_numbers_in_the_wrong_units_get_a_warning(tmp_path, command):
    far = example.PRECAUTIONARY | {"lower": {"index": 9000, "tac": 1}, "upper": {"index": 18000, "tac": 6}}
    procedures = {"tonnes": {"kind": "constant_catch", "tac": 8000}, "grams": far}
    done = command("check", example.write(tmp_path, procedures=procedures))
    assert done.status == 0
    assert "tonnes: a TAC of 8,000 is far from the catches" in done.err
    assert "grams: the control point 18,000 is far outside" in done.err
    assert "units" not in command("check", "example").err


def test_help_loads_no_heavy_library():
    code = "import sys; from experiments.commands import main; main(['--help']); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "run" in loaded
    assert not {"jax", "numpy", "pandas", "pydantic"} & set(loaded)


def test_a_console_without_unicode_and_a_cache_that_cannot_be_written_do_no_harm(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("JAX_COMPILATION_CACHE_DIR", str(tmp_path / "file" / "cache"))
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    arguments = ["run", "example", "--out", tmp_path / "résultats", "--no-report", "--language", "fr"]
    done = subprocess.run([sys.executable, "-m", "experiments", *arguments], capture_output=True, encoding="ascii")
    assert done.returncode == 0
    assert "TAC_8" in done.stdout
    assert "cache" not in done.stderr.replace(tmp_path.name, "")


def test_simulated_reference_points_follow_their_own_seed(tmp_path):
    def f_pa(**seeds):
        points = {"LRP": {"kind": "b_loss"}, "Fref": {"kind": "f_pa"}}
        study = example.study(tmp_path, reference_points=points, metrics={}, **seeds)
        return study.points(1)["base"].values["Fref"][0]

    assert f_pa() == f_pa(seed=2) != f_pa(reference_point_seed=2)
