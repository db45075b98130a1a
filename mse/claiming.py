"""One writer at a time for an output folder. Whoever claims it first undoes what a killed writer left half done."""

import json
import os
import shutil
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from mse.errors import InputError

STAGING, JOURNAL = ".mse-writing-", "moves.json"
_LOCK = ".mse-lock"
_held: set[tuple[int, Path]] = set()
"""By thread, which may claim a folder again while it has it."""


@contextmanager
def claimed(folder: Path | None) -> Iterator[None]:
    """The system releases the lock when a process dies. A folder that was made for nothing is removed again."""
    if folder is None or (claim := (threading.get_ident(), folder.resolve())) in _held:
        yield
        return
    from filelock import FileLock, Timeout

    with ExitStack() as stack:
        stack.callback(remove_if_empty, [path for path in (folder, *folder.parents) if not path.exists()])
        folder.mkdir(parents=True, exist_ok=True)
        try:
            stack.enter_context(FileLock(folder / _LOCK, timeout=0.3))
        except Timeout:
            raise InputError(
                f"{folder} is in use by another mse command. Wait for that to end, or choose another folder."
            ) from None
        except NotImplementedError:  # some network drives have no locks
            pass
        stack.callback(_remove_lock, folder / _LOCK)
        _held.add(claim)
        stack.callback(_held.remove, claim)
        for staging in folder.glob(f"{STAGING}*"):
            _heal(folder, staging)
        yield


def _remove_lock(file: Path) -> None:
    with suppress(OSError):  # Windows keeps an open file, and filelock removes it there
        file.unlink()


def undo(moves: Iterable[tuple[Path, Path]]) -> None:
    """Take back those of some moves that were made."""
    for origin, destination in reversed(list(moves)):
        if os.path.lexists(destination) and not os.path.lexists(origin):
            origin.parent.mkdir(parents=True, exist_ok=True)
            destination.replace(origin)


def _heal(folder: Path, staging: Path) -> None:
    """Without a journal, it is only a draft, unless it holds the one copy of an earlier output."""
    with suppress(FileNotFoundError, NotADirectoryError, ValueError):  # a journal that is cut short preceded any move
        moves = json.loads((staging / JOURNAL).read_text("utf-8"))
        inside = [
            pair for pair in moves if all((folder / one).resolve().is_relative_to(folder.resolve()) for one in pair)
        ]
        undo((folder / origin, folder / destination) for origin, destination in inside)
    for earlier in (staging / "old").rglob("*"):
        if earlier.is_file() and not (staging / "done").exists():
            undo([(folder / earlier.relative_to(staging / "old"), earlier)])
    shutil.rmtree(staging, ignore_errors=True)


def remove_if_empty(folders: Iterable[Path]) -> None:
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()
