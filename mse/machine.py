"""What this computer has to spare."""

import os
import re
import shutil
from collections.abc import Iterator
from contextlib import suppress
from math import inf
from pathlib import Path

import psutil

_MEMORY_FILES = {
    "": ("memory.max", "memory.current", "inactive_file"),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
}
"""In versions 2 and 1 of control groups."""


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def free_memory(root: Path = Path("/")) -> int:
    """The least that the computer, a container and a Slurm job leave."""
    return int(min(psutil.virtual_memory().available, *_left_in_control_groups(root), *_left_in_job(), inf))


def _left_in_control_groups(root: Path) -> Iterator[int]:
    """Linux limits a container or a job by its group, or by any group above. Idle cached files can be given up."""
    groups = root / "sys/fs/cgroup"
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, inner = line.split(":", 2)
            if controllers in _MEMORY_FILES:
                limit, used, idle = _MEMORY_FILES[controllers]
                for group in (
                    groups / controllers / one.relative_to("/") for one in (Path(inner), *Path(inner).parents)
                ):
                    with suppress(OSError, ValueError):  # there is no such file, or it says "max"
                        left = int((group / limit).read_text()) - int((group / used).read_text())
                        cached = (
                            re.search(rf"(?m)^{idle} (\d+)", (group / "memory.stat").read_text())
                            if (group / "memory.stat").exists()
                            else None
                        )
                        yield left + (int(cached[1]) if cached else 0)


def _left_in_job() -> Iterator[int]:
    """Slurm states its limit in megabytes, and 0 for none."""
    with suppress(ValueError):
        each = int(os.environ.get("SLURM_MEM_PER_CPU", 0)) * int(os.environ.get("SLURM_CPUS_ON_NODE", 1))
        if limit := int(os.environ.get("SLURM_MEM_PER_NODE", 0)) or each:
            yield limit * 2**20 - psutil.Process().memory_info().rss


def free_disk(folder: Path) -> int:
    return shutil.disk_usage(next(path for path in (folder, *folder.absolute().parents) if path.exists())).free
