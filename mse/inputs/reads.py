"""The files that a user's own code reads, so that no result rests on two versions of one of them.

Python reports every file that it opens. One that a compiled library opens for itself, as HDF5 does, is not seen.
"""

import json
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache, lru_cache
from hashlib import file_digest
from pathlib import Path
from threading import local
from types import FrameType
from typing import Any

from mse.errors import SimulationError
from mse.inputs.authorship import PRODUCT, in_installed_folder, is_installed

_NOT_FOR_THE_USER = (*PRODUCT, "importlib", "jax", "linecache")
_watchers: list["Reads"] = []
_thread = local()
stand_ins: dict[str, str] = {}
"""On a worker, the copy of a user's folder, and the folder that it stands for."""


class Reads:
    """Checksums by path. With a `file`, they are kept there as they are noted."""

    def __init__(self, file: Path | None = None) -> None:
        self.checksums: dict[str, str] = {}
        self.file, self._changed = file, list[str]()
        self._kept = 0

    @contextmanager
    def watching(self) -> Iterator["Reads"]:
        _listen()
        _watchers.append(self)
        try:
            yield self
        finally:
            _watchers.remove(self)
        self.check()

    def add(self, checksums: Mapping[str, str]) -> None:
        self._changed += [path for path, one in checksums.items() if self.checksums.setdefault(path, one) != one]

    def check(self) -> None:
        if self._changed:
            raise SimulationError(
                f"{self._changed[0]}, which your own code reads, has changed since the work began, or differs on a "
                "worker. No result may rest on both versions. Start again."
            )
        if self.file and len(self.checksums) > self._kept:
            self.file.parent.mkdir(parents=True, exist_ok=True)
            self.file.with_suffix(".draft").write_text(json.dumps(kept := dict(self.checksums)), "utf-8")
            self.file.with_suffix(".draft").replace(self.file)
            self._kept = len(kept)

    def resume(self) -> bool:
        """Take up what the file lists, if all of that is still as it was."""
        try:
            listed = json.loads(self.file.read_text("utf-8")) if self.file and self.file.exists() else {}
        except ValueError:
            return False
        if unchanged := all(checksum(path) == stated for path, stated in listed.items()):
            self.add(listed)
        return unchanged


def note(checksums: Mapping[str, str]) -> None:
    """Add what was read elsewhere to all that is being watched, and raise if any file has had two versions."""
    for watcher in list(_watchers):
        watcher.add(checksums)
        watcher.check()


def checksum(path: str) -> str:
    """Empty for a file that is not there, since a rule may do something else without it."""
    with suppress(OSError):
        status = Path(path).stat()
        return _checksum(path, status.st_mtime_ns, status.st_ctime_ns, status.st_size) if Path(path).is_file() else ""
    return ""


@lru_cache(maxsize=256)
def _checksum(path: str, *status: int) -> str:
    with Path(path).open("rb") as file:
        return file_digest(file, "sha256").hexdigest()


@cache
def _listen() -> None:
    sys.addaudithook(_on_event)


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event != "open" or not _watchers or getattr(_thread, "busy", False):
        return
    path, _, flags = arguments
    if isinstance(path, int) or flags & (os.O_WRONLY | os.O_RDWR) or not _is_for_the_user(sys._getframe(1)):
        return
    _thread.busy = True
    try:
        file = Path(os.fsdecode(path)).absolute()
        if not in_installed_folder(file) and file.parts[1:2] not in (("proc",), ("sys",), ("dev",)):
            homes = (
                Path(home, file.relative_to(copy)) for copy, home in stand_ins.items() if file.is_relative_to(copy)
            )
            found = {str(next(homes, file)): checksum(str(file))}
            for watcher in list(_watchers):
                watcher.add(found)
    finally:
        _thread.busy = False


def _is_for_the_user(frame: FrameType | None) -> bool:
    """Whether the user's code called for a file, itself or through a library such as pandas."""
    while frame:
        module = frame.f_globals.get("__name__") or ""
        if module.partition(".")[0] in _NOT_FOR_THE_USER:
            return False
        if module and not is_installed(module):
            return True
        frame = frame.f_back
    return False
