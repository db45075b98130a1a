"""A Dask cluster gives the numbers of one process. Every process here is started by the test, on loopback."""

import json
import subprocess
import sys
import time
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack
from itertools import chain, repeat
from types import SimpleNamespace

import pytest
import xarray as xr

import experiments
from experiments.running.simulating import in_order
from experiments.workers import Cluster, _losses_explained
from mse import InputError, SimulationError
from mse.results.stores import MemoryStore
from tests import example

RULE = """
from pathlib import Path
from procedures import Rule
from near import WINDOW

class Rate(Rule):
    rate: float

    def tac(self, data):
        return self.rate * data.recent_mean("survey", WINDOW) + float(Path(__file__).with_name("more.txt").read_text())
"""


@pytest.fixture
def path(tmp_path):
    for name, text in {"mine.py": RULE, "near.py": "WINDOW = 3", "more.txt": "0.5"}.items():
        (tmp_path / name).write_text(text)
    procedures = example.PROCEDURES | {"mine": {"kind": "mine.py:Rate", "rate": 0.3}}
    return example.write(tmp_path, procedures=procedures, simulations=2000)


@pytest.fixture
def cluster(tmp_path_factory):
    """The address of a scheduler, and its two worker processes, which run in a folder of their own."""
    from distributed import Client

    folder = tmp_path_factory.mktemp("cluster")
    with ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
            process = subprocess.Popen([*command, "--dashboard-address", "127.0.0.1:0"], cwd=folder)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        scheduler, note = start("scheduler", "--port", "0", "--scheduler-file", "address.json"), folder / "address.json"
        while not (note.exists() and note.read_text().strip().endswith("}")):
            assert scheduler.poll() is None
            time.sleep(0.05)
        address = json.loads(note.read_text())["address"]
        workers = [start("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=180)
        yield address, [*workers, scheduler]


def assert_same(found, path):
    xr.testing.assert_allclose(found.results, experiments.run(path).results, rtol=1e-9, atol=0)


@pytest.mark.slow
def test_a_scheduler_gives_the_same_numbers_also_when_a_worker_is_killed_midway(path, cluster, monkeypatch):
    address, workers = cluster
    assert_same(experiments.run(path, scheduler=address), path)
    with monkeypatch.context() as patch, pytest.raises(InputError, match="has other code"):
        patch.setattr("experiments.workers.release", lambda: ("other", "0"))
        experiments.run(path, scheduler=address)

    def write(self, slabs, task=None, whole=MemoryStore.write):
        if task == 6:
            workers[0].kill()
        whole(self, slabs, task)

    monkeypatch.setattr(MemoryStore, "write", write)
    survived = experiments.run(path, scheduler=address)
    assert workers[0].poll() is not None
    assert_same(survived, path)


@pytest.mark.slow
def test_the_loss_of_the_last_worker_and_then_of_the_scheduler_are_each_a_sentence(path, cluster):
    address, (*workers, scheduler) = cluster
    command = [sys.executable, "-m", "experiments", "run", path, "--scheduler", address, "--simulations", "100000"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        assert process.stderr.readline().startswith("Simulating")
        for worker in workers:
            worker.kill()
        assert "no workers left" in next(line for line in process.stderr if not line.startswith("Simulating"))
        scheduler.kill()
        assert process.stderr.read() == "The Dask scheduler was lost. Earlier outputs are as they were.\n"
    assert list(path.parent.glob("results/.mse-unfinished/*/*.log"))


@pytest.mark.slow
def test_local_workers_give_the_same_numbers(path, tmp_path):
    arguments = ["run", path, "--workers", "2", "--no-report"]
    done = subprocess.run([sys.executable, "-m", "experiments", *arguments], capture_output=True, text=True)
    assert done.returncode == 0
    assert "Traceback" not in done.stderr
    assert_same(experiments.open_results(tmp_path / "results"), path)


@pytest.mark.parametrize("options", [["--workers", 0], ["--workers", 2, "--scheduler", "x"], ["--scheduler", "no://x"]])
def test_impossible_workers_are_refused(command, tmp_path, options):
    assert command("run", "example", "--out", tmp_path, *options).status == 2


def test_workers_that_join_late_are_given_work():
    with ThreadPoolExecutor(1) as threads:
        workers = chain([{"a": 1}], repeat({"a": 1, "b": 4}))
        grown = Cluster(SimpleNamespace(get_executor=lambda pure: threads, nthreads=workers.__next__))
        calls = zip(range(100))
        assert next(in_order(abs, calls, grown, plain_python=False)) == 0
        assert next(calls) == (20,)


def test_a_cluster_that_is_lost_ends_in_a_sentence():
    from distributed import KilledWorker

    for loss, said in ((KilledWorker("task", None, 3), "want of memory"), (CancelledError(), "scheduler was lost")):
        with pytest.raises(SimulationError, match=said), _losses_explained():
            raise loss
