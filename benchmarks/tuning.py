"""A whole `mse tune` on the haddock case's three reference models: `python -m benchmarks.tuning [CANDIDATES]`.

Four numbers vary, by default with 10,000 candidates. A tenth as many show the cost of compiling, and the scaling.
"""

import sys
import tempfile
import tomllib
from pathlib import Path

import tomli_w

from benchmarks.commands import show
from benchmarks.measuring import command

RANGES = ("lower.index=10:20", "lower.tac=0:2", "upper.index=21:35", "upper.tac=4:14")


def reference_set_alone(checkout: Path, former_defaults: bool) -> str:
    tables = tomllib.loads((checkout / "experiments/cases/haddock/experiment.toml").read_text("utf-8"))
    if former_defaults and (checkout / "experiments/reading/former_defaults.py").exists():
        tables["defaults"] = "first_release"
    tables["sets"] = {"reference": tables["sets"]["reference"]}
    tables["operating_models"] = {name: tables["operating_models"][name] for name in ("OM1", "OM2", "OM3")}
    tables["metrics"] = {
        name: {key: value for key, value in metric.items() if key != "sets"}
        for name, metric in tables["metrics"].items()
        if "reference" in metric.get("sets", ["reference"])
    }
    return tomli_w.dumps(tables)


def search_command(
    folder: Path, checkout: Path = Path(__file__).parents[1], former_defaults: bool = False
) -> list[object]:
    path = folder / "experiment.toml"
    path.write_text(reference_set_alone(checkout, former_defaults), "utf-8")
    return ["tune", path, "PA_1_8.6", "--maximize", "Median catch, 10 years", *(f"--vary={span}" for span in RANGES)]


def main() -> None:
    size = int(sys.argv[1]) if len(sys.argv) > 1 else 10_000
    with tempfile.TemporaryDirectory() as folder:
        arguments = search_command(Path(folder))
        for count, cache in ((max(size // 10, 2), "cold"), (size, "warm"), (max(size // 10, 2), "warm")):
            cost = command(*arguments, "--candidates", count, cache=Path(folder, "cache"))
            show(f"{count:,} candidates, {cache} cache", cost)


if __name__ == "__main__":
    main()
