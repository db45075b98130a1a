"""What a grid of 96 operating models costs beside one of 8, and what each compiles: `python -m benchmarks.ensemble`."""

import tempfile
from pathlib import Path
from typing import Any

from benchmarks.measuring import command
from experiments import Experiment

FACTORS: dict[str, dict[str, Any]] = {
    "M": {str(m): {"natural_mortality": {"kind": "fixed", "value": m}} for m in (0.2, 0.3)},
    "recruitment": {"past": {}, "halved": {"changes": [{"of": "recruitment", "kind": "step", "times": 0.5}]}},
    "survey": {"linear": {}, "hyperstable": {"observation": {"survey": {"hyperstability": 0.6}}}},
    "die-offs": {
        str(chance): {"changes": [{"of": "natural_mortality", "kind": "episodes", "probability": chance, "times": 2}]}
        for chance in (0, 0.05, 0.1)
    },
    "depensation": {"none": {}, "some": {"depensation": 0.1}},
    "overrun": {"none": {}, "some": {"implementation": {"bias": 1.2}}},
}


def grid(factors: int) -> Experiment:
    """The synthetic example, with so many of the factors."""
    base = {"stock": "example", "factors": dict(list(FACTORS.items())[:factors])}
    return Experiment(**Experiment.read("example").tables | {"operating_models": {"base": base}})


def main() -> None:
    costs = {}
    with tempfile.TemporaryDirectory() as scratch:
        for models, factors in ((1, 0), (8, 3), (96, 6)):
            folder, cache = Path(scratch, str(models)), Path(scratch, f"compiled-{models}")
            file = grid(factors).save(folder)
            command("run", file, "--no-report", cache=cache)
            compiled, costs[models] = len([*cache.glob("*-cache")]), command("run", file, cache=cache)
            seconds, cpu, peak = costs[models]
            print(
                f"{models} models: {compiled} compiled; with the report {seconds:.0f} s, CPU {cpu:.0f}, {peak:.2f} GB"
            )
    print(f"96 models over 8: {costs[96].cpu_seconds / costs[8].cpu_seconds:.1f} in CPU time (target 12)")


if __name__ == "__main__":
    main()
