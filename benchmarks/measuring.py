"""Clocks for the benchmarks."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from itertools import count, takewhile
from pathlib import Path
from typing import NamedTuple

import psutil


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_gb: float = 0.0


def best_of(work: Callable[[], object], repeats: int) -> Cost:
    """The quickest of some warm calls."""
    work()
    costs = []
    for _ in range(repeats):
        wall, cpu = time.perf_counter(), time.process_time()
        work()
        costs.append((time.perf_counter() - wall, time.process_time() - cpu))
    return Cost(*map(min, zip(*costs, strict=True)))


def command(*arguments: object, cache: Path) -> Cost:
    """Of one whole `mse` command and any process that it starts, with its compilation cache in `cache`."""
    line = [sys.executable, "-m", "experiments", *map(str, arguments)]
    environment, start, cpu, peak = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(cache)}, time.perf_counter(), 0.0, 0
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package is not compiled afresh for each command
    with psutil.Popen(line, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        family = [process]
        for turn in takewhile(lambda _: process.poll() is None, count()):
            with suppress(psutil.Error):
                family = family if turn % 25 else [process, *process.children()]  # looking for them is slow
                cpu = max(cpu, sum(sum(one.cpu_times()[:2]) for one in family))
                peak = max(peak, sum(one.memory_info().rss for one in family))
            time.sleep(0.02)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, line)
    return Cost(time.perf_counter() - start, cpu, peak / 1e9)
