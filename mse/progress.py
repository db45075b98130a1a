"""Progress in a terminal or a notebook, shown only once work turns out to be long."""

import logging
import sys
import time
from collections.abc import Iterable, Iterator, Sized
from html import escape
from typing import TypeVar

from tqdm import tqdm

Item = TypeVar("Item")
_SECONDS_BEFORE_BAR, _SECONDS_BETWEEN_BARS, _SECONDS_BETWEEN_LINES = 1.0, 0.2, 5.0

log = logging.getLogger("mse")
"""For notes (`info`) and warnings. The `mse` command prints both on standard error, and a notebook shows both."""


def track(items: Iterable[Item], description: str, total: int | None = None) -> Iterable[Item]:
    """Pass `items` through, with a bar in a notebook or on a terminal, and otherwise an occasional line."""
    total = len(items) if total is None and isinstance(items, Sized) else total
    if _in_notebook() and log.isEnabledFor(logging.INFO):
        return _with_notebook_bar(items, description, total)
    if sys.stderr is None or not sys.stderr.isatty():
        return _with_lines(items, description, total)
    bar = "{desc}: {percentage:3.0f}% |{bar:30}| {remaining} left"
    return tqdm(items, description, total, leave=False, delay=_SECONDS_BEFORE_BAR, bar_format=bar)


def _with_lines(items: Iterable[Item], description: str, total: int | None) -> Iterator[Item]:
    last = time.monotonic()
    for count, item in enumerate(items, 1):
        yield item
        if time.monotonic() - last >= _SECONDS_BETWEEN_LINES:
            last = time.monotonic()
            log.info(f"{description}: {count:,}" + (f" of {total:,}" if total else ""))


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and getattr(ipython.get_ipython(), "kernel", None) is not None


def _with_notebook_bar(items: Iterable[Item], description: str, total: int | None) -> Iterator[Item]:
    """One output of the cell is rewritten as the work goes on, and emptied when it ends. This needs no widgets."""
    from IPython.display import display

    shown, due = None, time.monotonic() + _SECONDS_BEFORE_BAR
    try:
        for count, item in enumerate(items, 1):
            if time.monotonic() >= due:
                text = f"{description}: {100 * count // total} %" if total else f"{description}: {count:,}"
                bar = f'<progress value="{count}" max="{total}"></progress> ' if total else ""
                output = {"text/plain": text, "text/html": bar + escape(text)}
                if shown is None:
                    shown = display(output, raw=True, display_id=True)
                else:
                    shown.update(output, raw=True)
                due = time.monotonic() + _SECONDS_BETWEEN_BARS
            yield item
    finally:
        if shown is not None:
            shown.update({"text/plain": "", "text/html": ""}, raw=True)


class _NotebookHandler(logging.Handler):
    """Prints notes and warnings in the running cell, unless the user's own handlers take them."""

    def emit(self, record: logging.LogRecord) -> None:
        if log.handlers == [self] and not (log.propagate and logging.root.handlers):
            stream = sys.stdout if record.levelno < logging.WARNING else sys.stderr
            print(self.format(record), file=stream, flush=True)


if _in_notebook() and not log.handlers:
    log.addHandler(_NotebookHandler())
    log.setLevel(log.level or logging.INFO)
