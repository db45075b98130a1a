"""Whole commands, and how their cost grows: `python -m benchmarks.commands [EXPERIMENT]`.

EXPERIMENT, by default the synthetic example, is also run at 20,000 simulations.
"""

import sys
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

from benchmarks.measuring import Cost, best_of, command
from experiments.experiment import load
from experiments.running.run import evaluate
from experiments.study import Study
from mse.language import Language


def show(what: str, cost: Cost) -> None:
    print(f"{what}: {cost.seconds:.1f} s, {cost.cpu_seconds:.1f} CPU s, {cost.peak_gb:.2f} GB", flush=True)


def whole_commands(experiment: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        run = partial(command, "run", "--out", Path(folder, "out"), cache=Path(folder, "cache"))
        show("haddock, no report, cold cache", run("haddock", "--no-report"))
        show("haddock, no report, warm cache", run("haddock", "--no-report"))
        show("haddock, with its report, warm cache", run("haddock"))
        show("20,000 simulations, no report, cold cache", run(experiment, "--simulations", 20_000, "--no-report"))
        show("20,000 simulations, with the report, warm cache", run(experiment, "--simulations", 20_000))


def seconds(simulations: int = 500, years: int = 25, procedures: int = 8) -> float:
    """To simulate and judge the example, warm."""
    example = load("example")
    study = Study.of(replace(example, settings=example.settings.model_copy(update={"years": years})), None, Language())
    rule = example.procedures["precautionary"]
    family = {f"rule {at}": rule.changed({"upper.tac": 5 + 3 * at / procedures}) for at in range(procedures)}
    return best_of(lambda: evaluate(study, family, simulations=simulations).performance, 2).seconds


def main() -> None:
    whole_commands(sys.argv[1] if len(sys.argv) > 1 else "example")
    base = seconds()
    for key, value in (("simulations", 5000), ("years", 250), ("procedures", 80)):
        print(f"Ten times the {key}: {seconds(**{key: value}) / base:.1f} times the time", flush=True)


if __name__ == "__main__":
    main()
