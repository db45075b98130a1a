"""A result never mixes two versions of a user's code, or of what that code reads."""

import pickle
import shutil
import subprocess
import sys

import pytest

import experiments
from experiments import Experiment
from experiments.experiment import load
from experiments.running.simulating import Work
from mse import InputError, SimulationError
from mse.inputs.own_code import pickled
from mse.results.stores import FileStore
from tests import example

HEAD = "import os\nfrom pathlib import Path\nimport jax.numpy as jnp\nfrom procedures import Rule\n"
BESIDE = 'float(Path(__file__).with_name("low.txt").read_text())'
RULES = {
    "read as it loads": f"LOW = {BESIDE}\nclass Mine(Rule):\n    def tac(self, data):\n        return LOW",
    "read as it runs": f"class Mine(Rule):\n    def tac(self, data):\n        return {BESIDE}",
    "imported": "from helpers import levels\nclass Mine(Rule):\n    def tac(self, data):\n        return levels.LOW",
    "imported late": "class Mine(Rule):\n    def tac(self, data):\n        import near\n        return near.LOW",
}


def write(folder, rule, low, **keys):
    (folder / "helpers").mkdir(exist_ok=True)
    files = {
        "mine.py": HEAD + rule,
        "low.txt": low,
        "near.py": f"LOW = {low}",
        "helpers/levels.py": "from near import LOW",
    }
    for name, text in files.items():
        (folder / name).write_text(str(text))
    tables = {"procedures": {"mine": {"kind": "mine.py:Mine"}}, "years": 2, "simulations": 3, "metrics": {}}
    return example.write(folder, **tables | keys)


def tacs(evaluation):
    return set(evaluation.results["tac"].values.ravel().tolist())


@pytest.mark.parametrize("rule", RULES)
def test_a_second_run_in_one_process_sees_the_change(tmp_path, rule):
    assert [tacs(experiments.run(write(tmp_path, RULES[rule], low))) for low in (1, 2)] == [{1}, {2}]


@pytest.mark.parametrize("rule", RULES)
def test_a_saved_experiment_takes_the_neighbours_with_it(tmp_path, rule):
    (home := tmp_path / "home").mkdir()
    saved = Experiment.read(write(home, RULES[rule], 3)).save(tmp_path / "saved")
    shutil.rmtree(home)
    assert tacs(experiments.run(saved)) == {3}


def test_a_worker_needs_no_shared_disk(tmp_path):
    (home := tmp_path / "home").mkdir()
    rule = f"import near\nLOW = {BESIDE}\nclass Mine(Rule):\n    def tac(self, data):\n        return LOW + near.LOW"
    sent = pickled(load(write(home, rule, 2)).procedures["mine"].rule)
    assert pickle.loads(sent).tac(None) == 4
    shutil.rmtree(home)
    worker = "import pickle, sys; print(pickle.load(sys.stdin.buffer).tac(None))"
    assert subprocess.run([sys.executable, "-c", worker], input=sent, capture_output=True).stdout.strip() == b"4.0"


@pytest.mark.parametrize(
    "seldom",
    [
        f'jnp.where(data.recent_mean("survey", 1) < -1, {BESIDE}, 5.0)',
        'jnp.where(data.recent_mean("survey", 1) < -1, float(os.environ["LOW_TAC"]), 5.0)',
        f"{BESIDE} * 0 + 5 if data.year > FIRST else float(data.catch[-1] > 0)",
    ],
    ids=["file", "environment", "plain Python"],
)
@pytest.mark.slow
def test_no_block_is_kept_if_a_value_that_the_first_block_never_shows_has_changed(tmp_path, monkeypatch, seldom):
    first = example.study(tmp_path).scenarios["base"].first_year
    rule, numbers = f"FIRST = {first}\nclass Mine(Rule):\n    def tac(self, data):\n        return {seldom}", []

    def run(low, stop):
        def stopping(self, slabs, task=None, whole=FileStore.write):
            numbers.append(task)
            if task == stop:
                raise KeyboardInterrupt
            whole(self, slabs, task)

        numbers.clear()
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setenv("LOW_TAC", str(low))
            patch.setattr(FileStore, "write", stopping)
            models = {"base": {"stock": "example"}}
            path = write(tmp_path, rule, low, simulations=400, operating_models=models)
            experiments.run(path, tmp_path / "out", report=False)
        return [number for number in numbers if number is not None]

    assert (run(1, 2), run(1, 3), run(2, 3)) == ([0, 1, 2], [0, 2, 3], [0, 1, 2, 3])


def test_a_file_that_changes_during_a_run_stops_it(tmp_path, monkeypatch):
    rule = f"class Mine(Rule):\n    def tac(self, data):\n        return {BESIDE} + 0 * float(data.catch[-1])"
    path, run = write(tmp_path, rule, 1), Work.run
    monkeypatch.setattr(Work, "run", lambda self, task: (run(self, task), (tmp_path / "low.txt").write_text("22"))[0])
    with pytest.raises(SimulationError, match=r"low\.txt, which your own code reads, has changed"):
        experiments.run(path)


def test_a_fault_in_a_neighbour_is_placed_there(tmp_path):
    path = write(tmp_path, RULES["imported"], "1 +")
    with pytest.raises(InputError, match=r"near\.py, line 1"):
        experiments.run(path)
