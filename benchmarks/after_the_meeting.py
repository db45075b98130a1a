"""What the record, the protocol and an adopted folder cost: `python -m benchmarks.after_the_meeting`.

It also gives the rates of alarm of the haddock's rule, in its reference models and when their M doubles.
"""

import cProfile
import pstats
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import experiments
from benchmarks.measuring import command

RULE = "PA_1_8.6"
_LIBRARIES = "import equinox, h5py, jax, numpy, pandas, pydantic, rich.table, typer, vl_convert, xarray"
_ADDED = {
    ("snapshot.py", "snapshot_of"),
    ("snapshot.py", "record"),
    ("record.py", "with_findings"),
    ("keeping.py", "keep"),
    ("alarms.py", "alarm_slabs"),
    ("evaluation.py", "alarms"),
    ("alarms.py", "alarms_table"),
}


def import_seconds() -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, "-c", _LIBRARIES], check=True)
    return time.perf_counter() - start


def added_seconds(out: Path) -> float:
    """Under the profiler, which overstates them."""
    with cProfile.Profile() as profile:
        experiments.run("haddock", out)
    calls = pstats.Stats(profile).stats.items()
    return sum(cost[3] for (file, _, name), cost in calls if (Path(file).name, name) in _ADDED)


def costs(folder: Path) -> None:
    mse, results = partial(command, cache=folder / "cache"), folder / "results"
    whole = min(mse("run", "haddock", "--out", results).seconds for _ in range(3))
    experiments.run("haddock", results)
    print(f"The record and the protocol: at most {added_seconds(results) / whole:.1%} of `mse run haddock`")
    experiments.adopt(results, RULE, folder / "adopted")
    advice = []
    for year in (2023, 2024, 2025):
        (index := folder / "index.csv").write_text(f"year,survey\n{year},20\n")
        advice.append(mse("advise", folder / "adopted", RULE, "--index", index).seconds)
    print(
        f"Advice from an adopted folder: {min(advice) / min(import_seconds() for _ in range(3)):.2f} times the imports"
    )


def rates() -> None:
    haddock = experiments.Experiment.read("haddock")
    doubled = {"set": "doubled", "changes": [{"kind": "step", "of": "natural_mortality", "times": 2}]}
    trials = {f"{name}, M doubled": {"like": name, **doubled} for name in ("OM1", "OM2", "OM3")}
    run = experiments.run(haddock.varied(simulations=1000, operating_models=trials))
    for name in ("reference", "doubled"):
        table = run.alarms_over(run.description.weights(name), with_any=True)
        print(name, table[table["procedure"] == RULE].round(3).to_string(index=False), sep="\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        costs(Path(scratch))
    rates()
