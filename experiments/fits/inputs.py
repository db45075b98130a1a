"""All that a fit rests on: the stock's own keys, the bytes of its files and the code that fits."""

import ast
import inspect
import json
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from hashlib import sha256
from pathlib import Path, PurePath, PurePosixPath
from typing import Any, Self

import mse
import operating_models
from mse import limits
from mse.parts import Part
from mse.tables.text import read_bytes
from operating_models.stock import Fit, FittedStock

_PACKAGES = {package.__name__: Path(str(package.__file__)).parent for package in (mse, operating_models)}


@dataclass(frozen=True)
class Inputs:
    """A stock cut loose from this disk: its paths are relative, and its files come with it."""

    stock: FittedStock
    files: dict[str, bytes]

    @classmethod
    def of(cls, stock: FittedStock) -> Self:
        places = {
            path: PurePosixPath(str(at), "folder" if path.is_dir() else path.name)
            for at, path in enumerate(dict.fromkeys(stock.files()))
        }
        files = {
            str(place / file.name if path.is_dir() else place): read_bytes(file)
            for path, place in places.items()
            for file in data_files(path)
        }
        return cls(_with_paths(stock, places.__getitem__), files)

    def fingerprint(self) -> str:
        keys = {key: value for key, value in vars(self.stock).items() if key not in FittedStock.model_fields}
        files = {name: sha256(content).hexdigest() for name, content in self.files.items()}
        code = _code_digest(Path(inspect.getfile(type(self.stock))))
        return sha256(json.dumps([type(self.stock).__name__, _plain(keys), files, code]).encode()).hexdigest()

    def fit(self, thorough: bool) -> Fit:
        """Fit on any machine."""
        with tempfile.TemporaryDirectory(prefix="mse-fit-") as folder:
            for name, content in self.files.items():
                Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
                Path(folder, name).write_bytes(content)
            return _with_paths(self.stock, Path(folder).joinpath).fit(thorough)


def data_files(path: Path) -> list[Path]:
    """A file, or those in a folder that could be data: not subfolders, experiments, or hidden and lock files."""
    if not path.is_dir():
        return [path]
    files = (file for file in sorted(path.iterdir()) if file.is_file() and file.stat().st_size <= limits.FILE_BYTES)
    return [file for file in files if not file.name.startswith((".", "~$")) and file.suffix.lower() != ".toml"]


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
    if isinstance(value, Part):
        return [type(value).__name__, _plain(vars(value))]
    if isinstance(value, dict):
        return [[str(key), _plain(item)] for key, item in value.items()]
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else repr(value)


@cache
def _code_digest(start: Path) -> str:
    """Of a module, and of all the project's modules that it imports, however indirectly or late."""
    sources: dict[Path, str] = {}
    waiting = [start]
    while waiting:
        if (path := waiting.pop()) not in sources and path.is_file():
            sources[path] = path.read_text("utf-8")
            waiting += _imported_files(sources[path])
    return sha256("\0".join(sorted(sources.values())).encode()).hexdigest()


def _imported_files(source: str) -> Iterator[Path]:
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            names = [alias.name for alias in node.names]
            if isinstance(node, ast.ImportFrom):
                names = [str(node.module), *(f"{node.module}.{name}" for name in names)]
            for package, *inner in (name.split(".") for name in names):
                if package in _PACKAGES and inner:
                    module = _PACKAGES[package].joinpath(*inner)
                    yield from (module.with_suffix(".py"), module / "__init__.py")
