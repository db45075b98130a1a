"""Indices from ever more synthetic tows: `python -m benchmarks.surveys`. Each size runs in a process of its own."""

import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from operating_models import CatchRate, Stratified
from tests.made_tows import STRATA, records, tows


def measured(kind: str, path: Path) -> tuple[float, float]:
    """Seconds of processor time, and peak gigabytes."""
    import statsmodels.api  # noqa: F401  (its import is no part of the cost of tows)

    start = time.process_time()
    if kind == "stratified":
        Stratified(tows=path, strata=STRATA, effort="swept").series()
    else:
        CatchRate(tows=path, effort="hours", factors=["vessel", "month"]).series()
    return time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def written(kind: str, count: int, path: Path) -> None:
    (tows(range(1975, 2025), count // 150) if kind == "stratified" else records(count)).to_csv(path, index=False)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1, max_tasks_per_child=1) as alone:
        for kind in ("stratified", "catch_rate"):
            found = []
            for count in (100_000, 1_000_000):
                alone.submit(written, kind, count, path := Path(folder, "tows.csv")).result()
                found.append(alone.submit(measured, kind, path).result())
            (few, _), (many, memory) = found
            print(
                f"{kind}: ten times the tows cost {many / few:.1f} times; a million take {many:.0f} s, {memory:.2f} GB"
            )


if __name__ == "__main__":
    main()
