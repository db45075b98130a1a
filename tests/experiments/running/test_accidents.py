"""A kill, a full disk, a second run, damage and slips: nothing finished is lost, and no number is wrong."""

import errno
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import h5py
import jax
import psutil
import pytest
import xarray as xr

import experiments
from experiments.running.simulating import Work
from experiments.tuning.judge import Judge
from mse import InputError, SimulationError
from mse.engine import compiler
from mse.engine.compilation_cache import _remove_damaged
from mse.language import Language
from mse.machine import free_memory
from mse.output import Outputs
from mse.results import reading
from mse.results.stores import FileStore
from tests import example

TASKS = 3 * 5
on_posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")


@pytest.fixture
def path(tmp_path):
    return example.write(tmp_path, simulations=500)


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    return experiments.run(example.write(tmp_path_factory.mktemp("calm"), simulations=500)).results


@pytest.fixture
def simulated(monkeypatch):
    tasks, run = [], Work.run
    monkeypatch.setattr(Work, "run", lambda self, task: tasks.append(task) or run(self, task))
    return tasks


def hidden(out):
    return sorted(path.name for path in out.glob(".*") if path.name != ".mse-outputs.json")


def assert_resumes(path, undisturbed, simulated, finished):
    simulated.clear()
    xr.testing.assert_equal(experiments.run(path, path.parent / "out", report=False).results, undisturbed)
    assert len(simulated) == TASKS - max(finished - 3, 0)  # the first block is always run again
    assert hidden(path.parent / "out") == []
    xr.testing.assert_equal(experiments.open_results(path.parent / "out").results, undisturbed)


def at_task(monkeypatch, number, act):
    def write(self, slabs, task=None, whole=FileStore.write):
        if task == number:
            act()
        whole(self, slabs, task)

    monkeypatch.setattr(FileStore, "write", write)


def full_disk(*_, **__):
    raise OSError(errno.ENOSPC, "No space left on device")


@pytest.mark.parametrize("moment", [0, 7, 14, "tables"])
def test_a_full_disk(path, undisturbed, simulated, monkeypatch, moment):
    with monkeypatch.context() as patch, pytest.raises(SimulationError, match="No space left on device"):
        at_task(patch, moment, full_disk)
        patch.setattr("experiments.running.outputs.write_csv", full_disk)
        experiments.run(path, path.parent / "out", report=False)
    assert moment or not (path.parent / "out").exists()
    assert_resumes(path, undisturbed, simulated, TASKS if moment == "tables" else moment)


@pytest.mark.parametrize("moment", [0, 7, 14])
def test_a_second_run_into_the_folder_is_told_that_it_is_in_use(path, undisturbed, monkeypatch, moment):
    refusals = []

    def second():
        with pytest.raises(InputError, match="in use by another") as refusal:
            experiments.run(path, path.parent / "out", seed=2)
        refusals.append(refusal)

    def start():
        (thread := threading.Thread(target=second)).start()
        thread.join()

    at_task(monkeypatch, moment, start)
    xr.testing.assert_equal(experiments.run(path, path.parent / "out", report=False).results, undisturbed)
    assert refusals


KILLED = """
import os, pathlib, sys
import experiments
from mse.results.stores import FileStore
path, task, move = sys.argv[1], int(sys.argv[2]), [int(sys.argv[3])]
def write(self, slabs, number=None, whole=FileStore.write):
    os._exit(9) if number == task else whole(self, slabs, number)
def replace(self, target, whole=pathlib.Path.replace):
    move[0] -= ".mse-writing" in f"{self}{target}"
    return os._exit(9) if move[0] == 0 else whole(self, target)
FileStore.write, pathlib.Path.replace = write, replace
experiments.run(path, pathlib.Path(path).parent / "out", report=False)
"""


@pytest.mark.parametrize(
    ("task", "move"),
    [(-1, 7), *(pytest.param(*one, marks=pytest.mark.slow) for one in ((0, -1), (8, -1), (-1, 2), (-1, 11)))],
)
def test_a_kill(path, undisturbed, simulated, task, move):
    earlier = experiments.run(path, out := path.parent / "out", simulations=5, report=False).results
    assert subprocess.run([sys.executable, "-c", KILLED, path, str(task), str(move)]).returncode == 9
    with Outputs(out):
        xr.testing.assert_identical(experiments.open_results(out).results, earlier)
    assert_resumes(path, undisturbed, simulated, TASKS if task < 0 else task)


@on_posix
@pytest.mark.parametrize("limit", [100_000, pytest.param(2_000, marks=pytest.mark.slow)])
def test_a_limit_on_the_size_of_files_ends_in_a_sentence(path, limit):
    limited = f"import resource, sys; resource.setrlimit(resource.RLIMIT_FSIZE, ({limit}, {limit}))"
    program = f"{limited}; from experiments.commands import program; sys.exit(program())"
    done = subprocess.run([sys.executable, "-B", "-c", program, "run", path], capture_output=True, text=True)
    assert (done.returncode, len(done.stderr.splitlines())) == (1, 1), done.stderr
    assert not (path.parent / "results").exists()


@on_posix
@pytest.mark.slow
@pytest.mark.parametrize(("after", "options"), [(0.3, []), (0.8, []), (4, ["--workers", "2"]), (9, ["--workers", "2"])])
def test_ctrl_c_ends_in_a_sentence(path, after, options):
    command = [sys.executable, "-m", "experiments", "run", path, "--simulations", "200000", *options]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True) as process:
        time.sleep(after)
        os.killpg(process.pid, signal.SIGINT)
        said = process.stderr.read()
    assert process.returncode == 1 and "Traceback" not in said and "Stopped." in said, said


METRIC = """
from mse import Metric
class Late(Metric):
    def per_simulation(self, outcome):
        catch = outcome["catch"]
        return {}
"""


def test_a_faulty_metric_is_found_first_or_else_costs_no_block(tmp_path, simulated):
    def run(body):
        (tmp_path / "mine.py").write_text(METRIC.format(body))
        path = example.write(tmp_path, simulations=500, metrics={"late": {"kind": "mine.py:Late"}})
        simulated.clear()
        return experiments.run(path, tmp_path / "out", report=False)

    with pytest.raises(InputError, match="axis=-1"):
        run("catch.mean()")
    assert len(simulated) == 3
    with pytest.raises(InputError, match="ZeroDivisionError"):
        run("catch.mean(axis=-1) + 1 // (500 - len(catch))")
    mended = run("catch.mean(axis=-1)")
    assert len(simulated) == 3 + 3
    xr.testing.assert_identical(mended.results, experiments.run(tmp_path).results)


def test_a_users_picture_in_the_way_is_found_first_and_any_other_is_left_alone(path, simulated):
    name = experiments.run(path, simulations=5).figures[0]
    (figures := path.parent / "out/figures").mkdir(parents=True)
    (figures / f"{name}.svg").write_text("mine")
    simulated.clear()
    with pytest.raises(InputError, match="is in the way"):
        experiments.run(path, path.parent / "out")
    assert len(simulated) == 3 and (figures / f"{name}.svg").read_text() == "mine"


@pytest.mark.parametrize("how", ["zeros", "end", "edited", "copied"])
def test_damaged_results_are_refused(path, how):
    experiments.run(path, out := path.parent / "out", simulations=50, report=False)
    with h5py.File(file := out / "results.nc", "r+" if how == "edited" else "r") as stored:
        offset = file.stat().st_size - 4096 if how == "end" else stored["catch"].id.get_offset()
        if how == "edited":
            stored["catch"][0] = 0
    if how != "edited":
        with file.open("r+b") as raw:
            raw.seek(offset)
            raw.write(bytes(4096))
    with pytest.raises(InputError, match="damaged"):
        experiments.open_results(shutil.copy(file, path.parent) if how == "copied" else out)


def test_large_results_do_not_hold_their_file_or_read_its_successor(path, monkeypatch):
    monkeypatch.setattr(reading, "LOADED_BYTES", 0)
    monkeypatch.setattr(reading, "_SMALL_BYTES", 0)
    whole = experiments.run(path, out := path.parent / "out", simulations=5, report=False)
    opened = experiments.open_results(out)
    assert opened.performance.equals(experiments.run(path, simulations=5).performance)
    assert not [file for file in psutil.Process().open_files() if file.path.endswith(".nc")]
    experiments.run(path, out, simulations=5, seed=2, report=False)
    for earlier in (whole, opened):
        with pytest.raises(InputError, match="has been replaced"):
            earlier.results["ssb"].values  # noqa: B018


def test_a_stopped_search_keeps_its_judged_candidates(tmp_path, monkeypatch):
    path, judged, scores = example.write(tmp_path, simulations=20), [], Judge.scores

    def tune(stop=None):
        def counting(self, candidates):
            if len(judged) == stop:
                raise KeyboardInterrupt
            judged.append(candidates)
            return scores(self, candidates)

        judged.clear()
        monkeypatch.setattr(Judge, "scores", counting)
        options = {"maximize": "Median catch", "candidates": 16, "confirm": 20}
        return experiments.tune(path, "TAC_5", {"tac": (0, 8)}, tmp_path / "out", **options).candidates

    whole, chunks = tune(), len(judged)
    with pytest.raises(KeyboardInterrupt):
        tune(stop=3)
    assert tune().equals(whole) and len(judged) == chunks - 3


def test_a_cut_entry_of_the_compilation_cache_is_removed(tmp_path):
    from jax._src.compilation_cache import compress_executable

    whole = compress_executable(os.urandom(500))
    (tmp_path / "a-cache").write_bytes(whole)
    (tmp_path / "b-cache").write_bytes(whole[:100])
    _remove_damaged(tmp_path)
    assert [path.name for path in tmp_path.glob("*-cache")] == ["a-cache"]


def test_an_unknown_option_of_the_compiler_does_not_take_the_others_with_it(monkeypatch):
    known = compiler.compiler_options()
    monkeypatch.setattr(compiler, "_OPTIONS", known | {"xla_cpu_no_such_option": True})
    assert compiler.compiler_options.__wrapped__() == known and known
    jax.jit(abs, compiler_options=known)(1.0)


@pytest.mark.parametrize(
    ("line", "files"),
    [
        ("0::/job/step", {"job/memory.max": 900, "job/memory.current": 500, "job/step/memory.max": "max"}),
        ("4:memory:/", {"memory/memory.limit_in_bytes": 900, "memory/memory.usage_in_bytes": 500}),
    ],
)
def test_memory_is_what_the_container_or_the_job_allows(tmp_path, monkeypatch, line, files):
    files = {f"sys/fs/cgroup/{name}": value for name, value in files.items()} | {"proc/self/cgroup": line}
    for name, value in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{value}\n")
    assert free_memory(tmp_path) == 400
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "10")
    with pytest.raises(InputError, match="of memory"):
        experiments.run("example")


def test_awkward_names_reach_the_report(tmp_path):
    procedures = {name: {"kind": "constant_catch", "tac": 4} for name in ("constructor", "__proto__")}
    models = {"base": {"stock": "example", "set": "🐟" * 40}}
    path = example.write(
        tmp_path,
        procedures=procedures,
        operating_models=models,
        metrics={"if": {"kind": "mean", "of": "catch"}},
        simulations=5,
    )
    experiments.run(path, tmp_path / "out")
    assert "constructor" in (tmp_path / "out/report.html").read_text("utf-8")


def test_a_whole_number_beyond_all_use_gets_a_sentence():
    with pytest.raises(InputError, match='"interval" is too large'):
        experiments.Experiment.read("example").varied(procedures={"TAC_5": {"interval": 10**21}})


def test_a_stock_that_is_fished_to_nothing_is_zero_and_its_procedure_fails(tmp_path):
    models = {"base": {"stock": "example", "selectivity": {"kind": "fixed", "a50": 1, "k": 0.5}}}
    procedures = {"greedy": {"kind": "constant_harvest_rate", "index": "survey", "rate": 2}}
    evaluation = experiments.run(
        example.write(tmp_path, max_f=20, years=200, operating_models=models, procedures=procedures)
    )
    assert evaluation.results["ssb"][..., -1].min() == 0 and evaluation.verdicts["verdict"].tolist() == ["fail"]


def test_the_users_own_folder_comes_before_a_bundled_case(tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    file = experiments.new("example")
    file.write_text(file.read_text("utf-8").replace("TAC_8", "MINE"), "utf-8")
    checked = command("check", "example")
    assert "MINE" in checked.out and f"Using {Path('example/experiment.toml')}" in checked.err
    assert "Index survey, from indices.csv" in checked.out


def test_a_slip_in_a_row_of_the_stocks_indices_is_refused_and_an_unused_series_is_listed(tmp_path):
    stock = shutil.copytree(example.FILE.parent / "synthetic_stock", tmp_path / "stock")
    survey = example.study(tmp_path).scenarios["base"].model.history["observed_index"].to_pandas()["survey"].dropna()
    rows = [f"{year},{name},{value}" for name in ("survey", "other") for year, value in survey.items()]
    (stock / "indices.csv").write_text("\n".join(["year,index,value", *rows]))
    path = example.write(tmp_path, stock={"path": "stock"}, simulations=2)
    assert any("series are not used: other" in Language().say(one) for one in experiments.run(path).warnings)
    rows[len(survey) - 1] = rows[len(survey) - 1].replace("survey", "survey.")
    (stock / "indices.csv").write_text("\n".join(["year,index,value", *rows]))
    with pytest.raises(InputError, match=r'"survey\." looks like a slip for "survey"'):
        experiments.run(path)


def test_an_index_that_the_stock_does_not_follow_stands_beside_the_verdict(tmp_path):
    stock = shutil.copytree(example.FILE.parent / "synthetic_stock", tmp_path / "stock")
    history = example.study(tmp_path).scenarios["base"].model.history
    (300 / history["biomass"][0].to_series()).rename("survey").to_csv(stock / "indices.csv")
    warnings = experiments.run(example.write(tmp_path, stock={"path": "stock"}, simulations=2)).warnings
    assert [one.seriousness for one in warnings if one.key == "reading.unfollowed"] == ["caveat"]
