"""Where a run's large variables go as its blocks finish: into memory, or into a file from which the run can resume."""

import io
import json
import os
import zlib
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

import h5netcdf
import h5py
import numpy as np
import xarray as xr

from mse.errors import InputError
from mse.results.reading import read_results

FLAGS = ("capped", "fallback")


class Slab(NamedTuple):
    """Values of one variable. `start` is their place along its leading axes, and they span its other axes whole."""

    name: str
    start: tuple[int, ...]
    values: np.ndarray

    @property
    def place(self) -> tuple[slice, ...]:
        return tuple(slice(at, at + size) for at, size in zip(self.start, self.values.shape, strict=False))


def _type(name: str) -> np.dtype:
    return np.dtype("i1" if name in FLAGS else "<i2" if name == "alarm_year" else "<f8")


def _readable(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:,.0f} MB"


def refuse_beyond(needed: int, free: int, what: str) -> None:
    if needed > free:
        raise InputError(
            f"This run needs about {_readable(needed)} of {what}, and {_readable(max(free, 0))} is free. "
            "Use fewer simulations, procedures or years."
        )


def size_of(large: Mapping[str, Sequence[str]], sizes: Mapping[str, int]) -> int:
    """In bytes, of variables given by their dimensions."""
    return sum(_type(name).itemsize * prod(sizes[axis] for axis in axes) for name, axes in large.items())


class Store(ABC):
    """`frame` has the coordinates and the small variables, and `large` the dimensions of those to be written."""

    def __init__(self, frame: xr.Dataset, large: Mapping[str, tuple[str, ...]]) -> None:
        self.frame, self.large = frame, large
        self.shapes = {name: tuple(frame.sizes[axis] for axis in axes) for name, axes in large.items()}

    @abstractmethod
    def write(self, slabs: Sequence[Slab], task: int | None = None) -> None:
        """Store some values. If they are all that a numbered task gives, it counts as finished."""

    def finished(self) -> set[int]:
        """The tasks whose values are already here."""
        return set()

    @abstractmethod
    def results(self) -> xr.Dataset: ...


class MemoryStore(Store):
    def __init__(self, frame: xr.Dataset, large: Mapping[str, tuple[str, ...]]) -> None:
        super().__init__(frame, large)
        self._values = {name: np.empty(shape, _type(name)) for name, shape in self.shapes.items()}

    def write(self, slabs: Sequence[Slab], task: int | None = None) -> None:
        for slab in slabs:
            self._values[slab.name][slab.place] = slab.values

    def results(self) -> xr.Dataset:
        return self.frame.assign({name: (self.large[name], values) for name, values in self._values.items()})


class FileStore(Store):
    """A netCDF file that is laid out whole at the start, and a log of the tasks written into it.

    Values go straight to their bytes in the file, so a run that is killed can damage nothing but the block in hand.
    Each line of the log has a task's checksum, which is verified before the task counts as finished.
    """

    def __init__(self, frame: xr.Dataset, large: Mapping[str, tuple[str, ...]], path: Path) -> None:
        super().__init__(frame, large)
        self.path, self._log = path, path.with_suffix(".log")
        self._checksums: dict[int, int] = {}
        former = path.with_suffix(".former")
        if not self._holds_this_run():
            if path.exists() and self._log.exists() and not former.with_suffix(".former-log").exists():
                path.replace(former)
                self._log.replace(former.with_suffix(".former-log"))
            self._lay_out()
        self._offsets = self._find_offsets()
        for task, checksum, _ in _logged(self.path, self._log):
            self._checksums[task] = checksum
        # The same simulations under other metrics or titles need another file, but are the same.
        for task, _, slabs in _logged(former, former.with_suffix(".former-log")):
            if task not in self._checksums:
                self.write(slabs, task)
        former.with_suffix(".former-log").unlink(missing_ok=True)
        former.unlink(missing_ok=True)

    def _holds_this_run(self) -> bool:
        if not self.path.exists() or self.path.stat().st_nlink > 1:  # a second link makes it a delivered result
            return False
        try:
            with xr.open_dataset(self.path, engine="h5netcdf") as stored:
                return stored.drop_vars(self.large).identical(self.frame)
        except Exception:  # HDF5 reports damage with errors of many types
            return False

    def _lay_out(self) -> None:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self._log.unlink(missing_ok=True)
        draft, content = self.path.with_suffix(".draft"), _SparseFile()
        with h5netcdf.File(content, "w") as file:
            file.dimensions = dict(self.frame.sizes)
            file.attrs.update(self.frame.attrs)
            for label, small in self.frame.variables.items():
                text = small.dtype.kind in "OU"
                values = small.values.astype(h5py.string_dtype()) if text else small.values
                file.create_variable(label, small.dims, values.dtype, values)
            for name, axes in self.large.items():
                variable = file.create_variable(name, axes, _type(name), fill_time="never")
                variable[(-1,) * len(axes)] = 0  # the first value written gives the whole variable its place
        try:
            content.save(draft)
            draft.replace(self.path)
        finally:
            draft.unlink(missing_ok=True)

    def _find_offsets(self) -> dict[str, int]:
        with h5py.File(self.path, "r") as file:
            return {name: int(file[name].id.get_offset()) for name in self.large}

    def _runs(self, name: str, start: Sequence[int], shape: Sequence[int]) -> Iterator[tuple[tuple[int, ...], int]]:
        """Each unbroken run of a slab: its place in the slab, and in the file."""
        strides = [prod(self.shapes[name][axis + 1 :]) * _type(name).itemsize for axis in range(len(start))]
        first = self._offsets[name] + sum(at * stride for at, stride in zip(start, strides, strict=True))
        for run in np.ndindex(*shape[: len(start) - 1]):
            yield run, first + sum(at * stride for at, stride in zip(run, strides, strict=False))

    def write(self, slabs: Sequence[Slab], task: int | None = None) -> None:
        checksum = 0
        with self.path.open("r+b") as file:
            for name, start, values in slabs:
                stored = np.ascontiguousarray(values, _type(name))
                checksum = zlib.crc32(stored.data, checksum) if task is not None else 0
                for run, offset in self._runs(name, start, stored.shape):
                    file.seek(offset)
                    file.write(stored[run].data)
        if task is None:
            return
        if self._checksums.get(task, checksum) != checksum:  # something has changed, so no earlier task can be trusted
            self._checksums.clear()
            self._log.unlink()
        self._checksums[task] = checksum
        with self._log.open("a", encoding="utf-8") as log:
            log.write("\n" + json.dumps([task, checksum, [[name, at, values.shape] for name, at, values in slabs]]))

    def finished(self) -> set[int]:
        return set(self._checksums)

    def results(self) -> xr.Dataset:
        return read_results(self.path)


def _logged(path: Path, log: Path) -> Iterator[tuple[int, int, list[Slab]]]:
    """Each task of a log whose values in the file are as they were written, with its checksum and those values."""
    with suppress(OSError), h5py.File(path, "r", locking=False) as file:
        for line in log.read_bytes().splitlines():
            with suppress(ValueError, KeyError, TypeError):  # a line that was cut short
                task, stated, places = json.loads(line)
                slabs = [Slab(name, tuple(start), np.empty(shape, bool)) for name, start, shape in places]
                slabs, checksum = [slab._replace(values=file[slab.name][slab.place]) for slab in slabs], 0
                for slab in slabs:
                    checksum = zlib.crc32(slab.values.data, checksum)
                if checksum == stated:
                    yield task, checksum, slabs


class _SparseFile(io.RawIOBase):
    """Takes what HDF5 writes, since HDF5 ends the process if the disk fills under it. Gaps take no memory."""

    def __init__(self) -> None:
        self.pieces: list[tuple[int, bytes]] = []
        self.size = self._at = 0

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._at = offset + (0, self._at, self.size)[whence]
        return self._at

    def write(self, content: Any) -> int:
        self.pieces.append((self._at, piece := bytes(content)))
        self.size = max(self.size, self.seek(len(piece), os.SEEK_CUR))
        return len(piece)

    def readinto(self, buffer: Any) -> int:
        content = bytearray(len(buffer))
        for start, piece in self.pieces:
            if (low := max(start, self._at)) < (high := min(start + len(piece), self._at + len(content))):
                content[low - self._at : high - self._at] = piece[low - start : high - start]
        memoryview(buffer)[:] = content
        self.seek(len(content), os.SEEK_CUR)
        return len(content)

    def truncate(self, size: int | None = None) -> int:
        self.size = self._at if size is None else size
        return self.size

    def save(self, path: Path) -> None:
        with path.open("wb") as file:
            for start, piece in self.pieces:
                file.seek(start)
                file.write(piece)
            file.truncate(self.size)
            file.flush()
            os.fsync(file.fileno())
