"""An interrupted run goes on from its finished blocks, and never from a stale or damaged one."""

import shutil
import subprocess
import sys
import time

import pytest
import xarray as xr

import experiments
from experiments.running.simulating import Work
from mse.results.stores import FileStore
from tests import example

TASKS = 3 * 5


@pytest.fixture
def simulated(monkeypatch):
    tasks, run = [], Work.run
    monkeypatch.setattr(Work, "run", lambda self, task: tasks.append(task) or run(self, task))
    return tasks


@pytest.fixture
def interrupt(monkeypatch, tmp_path):
    """Run until ten tasks are stored."""

    def interrupted(path):
        def write(self, slabs, task=None, whole=FileStore.write):
            if task == 10:
                raise KeyboardInterrupt
            whole(self, slabs, task)

        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(FileStore, "write", write)
            experiments.run(path, tmp_path / "out", report=False)

    return interrupted


def resume(path, simulated, **options):
    """How many tasks had to be simulated. The results must be those of a run that was never stopped."""
    simulated.clear()
    resumed, count = experiments.run(path, path.parent / "out", report=False, **options), len(simulated)
    xr.testing.assert_identical(resumed.results, experiments.run(path, **options).results)
    return count


def test_finished_blocks_are_reused(tmp_path, interrupt, simulated):
    interrupt(path := example.write(tmp_path, simulations=500))
    assert resume(path, simulated) == TASKS - 10 + 3  # the first block is run again, as a check


def test_a_damaged_block_and_a_cut_log_are_made_again(tmp_path, interrupt, simulated):
    interrupt(path := example.write(tmp_path, simulations=500))
    (file,) = tmp_path.glob("out/.mse-unfinished/*/*.nc")
    with xr.open_dataset(file) as results:
        value = results["ssb"][0, 0, 150, 3].values.tobytes()
    file.write_bytes(file.read_bytes().replace(value, bytes(8)))
    file.with_suffix(".log").write_bytes(file.with_suffix(".log").read_bytes()[:-20])
    assert resume(path, simulated) == TASKS - 8 + 3


@pytest.mark.parametrize("change", ["seed", "experiment", "table", "file that a rule reads", "cut file"])
def test_a_changed_input_reuses_nothing(tmp_path, interrupt, simulated, change):
    stock = shutil.copytree(example.FILE.parent / "synthetic_stock", tmp_path / "stock")
    amount = tmp_path / "amount.txt"
    amount.write_text("5")
    rule = f"class Read(Rule):\n    def tac(self, data):\n        return float(Path({str(amount)!r}).read_text())"
    (tmp_path / "mine.py").write_text(f"from pathlib import Path\nfrom procedures import Rule\n{rule}")
    reads = {"procedures": {"read": {"kind": "mine.py:Read"}}, "years": 2, "metrics": {}} if "rule" in change else {}
    interrupt(path := example.write(tmp_path, stock={"path": "stock"}, simulations=500, **reads))
    if change == "experiment":
        example.write(tmp_path, stock={"path": "stock"}, simulations=500, max_f=2)
    elif change == "table":
        (stock / "maturity.csv").write_text("1,2,3,4,5,6,7,8+\n0,0,1,1,1,1,1,1\n")
    elif change == "cut file":
        (file,) = tmp_path.glob("out/.mse-unfinished/*/*.nc")
        file.write_bytes(file.read_bytes()[:5000])
    amount.write_text("4")
    assert resume(path, simulated, seed=2 if change == "seed" else None) == TASKS


@pytest.mark.slow
def test_a_run_that_is_killed_and_resumed_equals_one_that_was_never_stopped(tmp_path, simulated):
    path = example.write(tmp_path, simulations=6000)
    command = [sys.executable, "-m", "experiments", "run", path, "--out", tmp_path / "out", "--no-report"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        while not any(log.read_text().count("\n") > 12 for log in tmp_path.glob("out/.mse-unfinished/*/*.log")):
            assert process.poll() is None
            time.sleep(0.005)
        process.kill()
    assert not (tmp_path / "out" / "results.nc").exists()
    assert resume(path, simulated) < 3 * 30 - 6
