"""All that a fit rests on: the stock's own keys, the bytes of its files and the version of its method."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path, PurePath, PurePosixPath
from typing import Any, Self, TypeAlias

from experiments.fits import format_1
from mse import limits
from mse.inputs.paths import data_files
from mse.parts import Part, is_default
from mse.tables.memory import MemoryFolder, MemoryTable
from mse.tables.text import read_bytes
from operating_models.contracts import Fit, FittedStock, fitted_keys

Method: TypeAlias = Callable[[FittedStock], Fit]


@dataclass(frozen=True)
class Inputs:
    """A stock cut loose from this disk: its paths are relative, and its files come with it.

    Tables in memory stay in the stock, and are known by their checksums among its keys.
    """

    stock: FittedStock
    files: dict[str, bytes]

    @classmethod
    def of(cls, stock: FittedStock) -> Self:
        places = {
            path: PurePosixPath(str(at), "folder" if path.is_dir() else path.name)
            for at, path in enumerate(dict.fromkeys(stock.files()))
        }
        files = {
            str(place / file.name if path.is_dir() else place): read_bytes(file, limits.UNPACKED_BYTES)
            for path, place in places.items()
            for file in data_files(path)
        }
        return cls(_with_paths(stock, places.__getitem__), files)

    def record(self) -> dict[str, Any]:
        """What a stored fit says that it was made from, as plain data."""
        return {"method_version": self.stock.method_version, "keys": self.keys(), "files": self.checksums()}

    def keys(self) -> dict[str, Any]:
        return _plain(self.stock)

    def checksums(self) -> dict[str, str]:
        return {name: sha256(content).hexdigest() for name, content in self.files.items()}

    def made(self, record: dict[str, Any]) -> bool:
        """Whether a fit with this record is the one that these inputs give."""
        if "fingerprint" in record:
            return record["fingerprint"] == format_1.fingerprint(self.stock, self.checksums())
        same_data = (record["method_version"], record["files"]) == (self.stock.method_version, self.checksums())
        return same_data and _same(self.stock, record["keys"])

    def fit(self, method: Method) -> Fit:
        """Fit on any machine."""
        with tempfile.TemporaryDirectory(prefix="mse-fit-") as folder:
            for name, content in self.files.items():
                Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
                Path(folder, name).write_bytes(content)
            return method(_with_paths(self.stock, Path(folder).joinpath))


def _with_paths(value: Any, change: Callable[[Any], PurePath]) -> Any:
    if isinstance(value, PurePath):
        return change(value)
    if isinstance(value, Part):
        return value.model_copy(update=_with_paths(vars(value), change))
    if isinstance(value, dict):
        return {key: _with_paths(item, change) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(_with_paths(item, change) for item in value)
    return value


def _plain(value: Any) -> Any:
    """A part is a dictionary of its keys. A table of names is a list of pairs, since their order may change a fit."""
    if isinstance(value, Part):
        return {key: _plain(item) for key, item in fitted_keys(value).items()}
    if isinstance(value, dict | list | tuple):
        return [_plain(item) for item in (value.items() if isinstance(value, dict) else value)]
    if isinstance(value, MemoryFolder):
        return [[table.stem, table.checksum()] for table in value.tables]
    if isinstance(value, MemoryTable):
        return value.checksum()
    return str(value) if isinstance(value, PurePath) else value


def _same(value: Any, stored: Any) -> bool:
    """A key that did not exist when the fit was stored must be at its default, which is what was done before it."""
    if isinstance(value, Part):
        keys = fitted_keys(value)
        return (
            isinstance(stored, dict)
            and stored.keys() <= keys.keys()
            and all(_same(item, stored[key]) if key in stored else is_default(value, key) for key, item in keys.items())
        )
    if isinstance(value, dict | list | tuple):
        items = list(value.items() if isinstance(value, dict) else value)
        return isinstance(stored, list) and len(stored) == len(items) and all(map(_same, items, stored))
    return bool(_plain(value) == stored)
