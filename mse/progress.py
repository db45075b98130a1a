"""Progress on standard error, shown only once work turns out to be long."""

import logging
import sys
import time
from collections.abc import Iterable, Iterator, Sized
from typing import TypeVar

from tqdm import tqdm

Item = TypeVar("Item")
_SECONDS_BETWEEN_LINES = 5

log = logging.getLogger("mse")
"""For notes (`info`) and warnings. The `mse` command prints both on standard error."""


def track(items: Iterable[Item], description: str, total: int | None = None) -> Iterable[Item]:
    """Pass `items` through, with a bar on a terminal and otherwise an occasional line."""
    total = len(items) if total is None and isinstance(items, Sized) else total
    if sys.stderr is None or not sys.stderr.isatty():
        return _with_lines(items, description, total)
    bar = "{desc}: {percentage:3.0f}% |{bar:30}| {remaining} left"
    return tqdm(items, description, total, leave=False, delay=1, bar_format=bar)


def _with_lines(items: Iterable[Item], description: str, total: int | None) -> Iterator[Item]:
    last = time.monotonic()
    for count, item in enumerate(items, 1):
        yield item
        if time.monotonic() - last >= _SECONDS_BETWEEN_LINES:
            last = time.monotonic()
            log.info(f"{description}: {count:,}" + (f" of {total:,}" if total else ""))
