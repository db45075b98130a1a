"""Loads a user's Python file with the neighbours that it imports, as they are now, and carries them to workers.

Each loading is a package of its own, under a new name. Nothing of an earlier one can then be taken for it.
"""

import ast
import atexit
import builtins
import linecache
import re
import shutil
import sys
import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from hashlib import sha256
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path, PurePosixPath
from types import ModuleType
from typing import Any
from uuid import uuid4

from mse import limits
from mse.inputs import reads
from mse.inputs.authorship import FILE_MODULE, PRODUCT, in_installed_folder, is_installed
from mse.tables.text import read_text

SHOWN_AS = "your file "
_MAIN = "_file"
_FILE_NAME = re.compile(r"""["']([\w][\w ./-]{0,150}\.\w{1,8})["']""")
_loadings: dict[str, "Loading"] = {}
_current: dict[Path, "Loading"] = {}
_imported_by: dict[Path, set[str]] = {}
_as_imported: dict[int, tuple[ModuleSpec, str]] = {}
"""Checksums by the identity of a module's spec, which a reload replaces."""


@dataclass
class Loading(Loader):
    file: Path
    sources: dict[str, str]
    """The text of the file and of its neighbours, by their paths from its folder."""
    name: str = field(default_factory=lambda: FILE_MODULE + uuid4().hex[:16])
    read: reads.Reads = field(default_factory=reads.Reads)
    """While the file itself was run."""
    used: reads.Reads = field(default_factory=reads.Reads)
    """Whenever its code was tried."""

    outside: set[str] = field(default_factory=set)
    """The names of the modules that it had Python import in the usual way."""

    def module(self) -> ModuleType:
        if self.name not in _loadings:
            _loadings[self.name] = self
            _install_finder()
            before = set(sys.modules)
            with self.read.watching():
                import_module(f"{self.name}.{_MAIN}")
            self.outside |= sys.modules.keys() - before
        return sys.modules[f"{self.name}.{_MAIN}"]

    def digest(self) -> bytes:
        """The same wherever the folder lies."""
        read = sorted((Path(path).name, checksum) for path, checksum in self.read.checksums.items())
        return sha256(repr((sorted(self.sources.items()), read)).encode()).digest()

    def data_files(self) -> dict[str, Path]:
        """Those in its folder that its code names or has been seen to read, by their paths from there."""
        named = (name for source in self.sources.values() for name in _FILE_NAME.findall(source))
        paths = (self.file.parent / path for path in (*self.read.checksums, *self.used.checksums, *named))
        inside = (path for path in paths if path.is_relative_to(self.file.parent) and path.is_file())
        return {path.relative_to(self.file.parent).as_posix(): path for path in inside if ".." not in path.parts}

    def modules_outside(self) -> set[str]:
        """The user's modules that it imported from elsewhere, and which do not travel with it."""
        return {name for name in self.outside if name in sys.modules and not (loading_of(name) or is_installed(name))}

    def find_spec(self, name: str) -> ModuleSpec | None:
        inner = name.partition(".")[2].replace(".", "/")
        choices = (self.file.name,) if inner == _MAIN else (f"{inner}/__init__.py", f"{inner}.py")
        origin = next((one for one in choices if one in self.sources), None)
        is_package = not inner or any(one.startswith(f"{inner}/") for one in self.sources)
        return ModuleSpec(name, self, origin=origin, is_package=is_package) if origin or is_package else None

    def exec_module(self, module: ModuleType) -> None:
        if module.__spec__ and (origin := module.__spec__.origin):
            source, shown = self.sources[origin], f"{SHOWN_AS}{origin}"
            linecache.cache[shown] = (len(source), None, source.splitlines(keepends=True), shown)
            vars(module).update(
                __file__=str(self.file.parent / origin), __builtins__=vars(builtins) | {"__import__": self._import}
            )
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Field name .* shadows")  # `own_class` refuses it in plainer words
                exec(compile(source, shown, "exec"), vars(module))

    def _import(self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0) -> Any:
        top = name.partition(".")[0]
        if not level and not self.find_spec(f"{self.name}.{top}") and (elsewhere := _own_module_on_path(top)):
            self.sources[f"{top}.py"] = read_text(elsewhere)
            reads.note({str(elsewhere): reads.checksum(str(elsewhere))})
        if level or not self.find_spec(f"{self.name}.{top}") or top in PRODUCT:
            self.outside |= set() if level else {name, *(f"{name}.{inner}" for inner in fromlist or ())}
            return builtins.__import__(name, globals, locals, fromlist, level)
        whole = builtins.__import__(f"{self.name}.{name}", globals, locals, fromlist or ())
        return whole if fromlist else sys.modules[f"{self.name}.{top}"]

    def __reduce__(self) -> tuple[Any, ...]:
        """Workers need no shared disk."""
        small = {name: path for name, path in self.data_files().items() if path.stat().st_size <= limits.FILE_BYTES}
        data = {name: path.read_bytes() for name, path in small.items()}
        return _received, (self.name, str(self.file), self.file.name, self.sources, data)


def _received(name: str, file: str, file_name: str, sources: dict[str, str], data: dict[str, bytes]) -> Loading:
    if name in _loadings:
        return _loadings[name]
    folder = Path(file).parent
    if not Path(file).is_file():
        reads.stand_ins[copy := tempfile.mkdtemp(prefix="mse-code-")] = str(folder)
        atexit.register(shutil.rmtree, folder := Path(copy), ignore_errors=True)
        for inner, content in ({one: text.encode() for one, text in sources.items()} | data).items():
            (folder / inner).parent.mkdir(parents=True, exist_ok=True)
            (folder / inner).write_bytes(content)
    return Loading(folder / file_name, sources, name)


class _Finder(MetaPathFinder):
    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        return loading.find_spec(name) if (loading := loading_of(name)) else None


@cache
def _install_finder() -> None:
    sys.meta_path.insert(0, _Finder())


def loading_of(module: str) -> Loading | None:
    return _loadings.get(module.partition(".")[0])


def forget_loadings() -> None:
    """From now on, each file is read and run again when it is next asked for."""
    _current.clear()


def load_file(path: Path) -> ModuleType:
    file = path.absolute()
    if file not in _current:
        loading = Loading(file, {file.name: read_text(path)})
        waiting = [file.name]
        while waiting:
            for name in list(_neighbours(loading.sources[waiting.pop()], file.parent)):
                if name not in loading.sources:
                    loading.sources[name] = read_text(file.parent / name)
                    waiting.append(name)
        loading.module()
        _refuse_stale_modules(loading)
        _current[file] = loading
    return _current[file].module()


def _refuse_stale_modules(loading: Loading) -> None:
    """Python runs a module only once. One of the user's that it holds may have been edited since."""
    names = _imported_by.setdefault(loading.file, set())
    names |= loading.modules_outside()
    for name in sorted(names):
        if (spec := getattr(sys.modules.get(name), "__spec__", None)) and spec.has_location:
            now = reads.checksum(spec.origin)
            if _as_imported.setdefault(id(spec), (spec, now))[1] != now:
                raise ImportError(
                    f'{spec.origin} has changed since Python imported it. Restart Python, or reload "{name}" with '
                    "importlib.reload."
                )


def _neighbours(source: str, folder: Path) -> Iterator[str]:
    """The files and packages in `folder` that some code imports, anywhere in it. An installed namesake comes first."""
    try:
        statements = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Import | ast.ImportFrom)]
    except (SyntaxError, ValueError):  # reported when the file is run
        return
    for node in statements:
        is_relative = bool(getattr(node, "level", 0))
        for name in (
            [node.module] if isinstance(node, ast.ImportFrom) and node.module else (one.name for one in node.names)
        ):
            top = name.partition(".")[0]
            files = [*sorted((folder / top).rglob("*.py")), *folder.glob(f"{top}.py")] if top.isidentifier() else []
            if files and (is_relative or not _is_installed(top)):
                yield from (str(PurePosixPath(*file.relative_to(folder).parts)) for file in files)


def _is_installed(top: str) -> bool:
    sites = [folder for folder in sys.path if in_installed_folder(Path(folder, "_"))]
    return top in (*PRODUCT, *sys.stdlib_module_names) or PathFinder.find_spec(top, sites) is not None


def _own_module_on_path(top: str) -> Path | None:
    """A file of the user's in another folder of `sys.path`, which Python would import once and never again."""
    if top in sys.modules or top in sys.stdlib_module_names or (spec := PathFinder.find_spec(top)) is None:
        return None
    file = Path(spec.origin or "")
    return file if file.name == f"{top}.py" and not in_installed_folder(file) else None
