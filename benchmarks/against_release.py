"""Warm commands as ratios to another checkout, in turn: `python -m benchmarks.against_release CHECKOUT [NAME ...]`.

Make the other with `git worktree add CHECKOUT COMMIT`. Each NAME picks one of the commands below.
"""

import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import numpy as np

from benchmarks.measuring import command
from benchmarks.tuning import search_command

ROUNDS = 3
COMMANDS = {
    "haddock": ["run", "haddock"],
    "large": ["run", "example", "--simulations", 20_000],
    "search": ["--candidates", 10_000],
    "same_search": ["--candidates", 10_000],  # with the first release's defaults, so that both do the same work
}


def main(other: str, *chosen: str) -> None:
    checkouts = (Path(other).resolve(), Path(__file__).parents[1])
    with tempfile.TemporaryDirectory() as folder:
        for name in chosen or COMMANDS:
            costs = []
            for turn in range(2 * (ROUNDS + 1)):
                with chdir(checkout := checkouts[turn % 2]):
                    search = search_command(Path(folder), checkout, former_defaults=name == "same_search")
                    arguments = [*(search if name.endswith("search") else ()), *COMMANDS[name]]
                    out = Path(folder, f"{name}-{turn}")
                    costs.append(command(*arguments, "--out", out, cache=Path(folder, f"cache-{turn % 2}")))
            theirs, ours = np.median(np.reshape(costs[2:], (ROUNDS, 2, -1)), axis=0)
            for unit, before, now in zip(("s", "CPU s", "GB"), theirs, ours, strict=True):
                print(f"{name}: {now:.2f} against {before:.2f} {unit}, a ratio of {now / before:.2f}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
