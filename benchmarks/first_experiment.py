"""What a first experiment and its hindcast cost for the North Sea cod: `python -m benchmarks.first_experiment`.

The first release made one fit of the plainest model, with no peels. `mse fit --quick` of that model stands in for it.
"""

import tempfile
from pathlib import Path

from benchmarks.hindcasts import DATA
from benchmarks.measuring import command
from experiments import Experiment
from experiments.new_experiment.catch_at_age import propose

SOURCE = DATA / "asap3" / "north_sea_cod.dat"


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder, cache = Path(scratch), Path(scratch, "compiled")
        Experiment(stocks={"stock": propose(SOURCE).keys}).save(folder / "plain")
        plain = command("fit", folder / "plain", "--quick", cache=cache).cpu_seconds
        new = command("new", folder / "new", "--from", SOURCE, cache=cache).cpu_seconds
        run = command("run", folder / "new", "--out", folder / "run", cache=cache).cpu_seconds
        hindcast = command("hindcast", folder / "new", "--out", folder / "hindcast", cache=cache).cpu_seconds
    print(f"CPU seconds: plain fit {plain:.0f}, new {new:.0f}, fit and run {run:.0f}, hindcast {hindcast:.0f}")
    print(f"mse new over one plain fit: {new / plain:.1f} (target 8)")
    print(f"A hindcast over a fit and a run: {hindcast / run:.2f} (target 2)")


if __name__ == "__main__":
    main()
