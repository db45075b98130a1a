"""Progress on standard error, shown only once work turns out to be long."""

import logging
import sys
from collections.abc import Iterable
from typing import TypeVar

from tqdm import tqdm

Item = TypeVar("Item")

log = logging.getLogger("mse")
"""For notes (`info`) and warnings. The `mse` command prints both on standard error."""


def track(items: Iterable[Item], description: str, total: int | None = None) -> Iterable[Item]:
    """Pass `items` through, with a bar on a terminal and an occasional line in a log file."""
    live = sys.stderr is not None and sys.stderr.isatty()
    return tqdm(
        items,
        description,
        total,
        leave=False,
        disable=sys.stderr is None,
        delay=1 if live else 5,
        mininterval=0.1 if live else 5,
        bar_format="{desc}: {percentage:3.0f}% " + ("|{bar:30}| {remaining} left" if live else "({remaining} left)\n"),
    )
