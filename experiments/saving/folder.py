"""An experiment's tables with their data and code found, and copied into one folder."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from itertools import chain, count
from pathlib import Path, PurePosixPath
from typing import Any

import tomli_w
import xarray as xr

from experiments.reading.arguments import SECTIONS, as_tables
from experiments.reading.document import File
from experiments.reading.entries import FORMAT_VERSION
from experiments.reading.factors import Member
from experiments.reading.finding import FILE_NAME
from experiments.reading.like_and_grid import families
from experiments.reading.resolved import ResolvedExperiment
from experiments.reading.resolving import resolve
from experiments.reading.surveyed import survey_named
from experiments.saving.class_source import source_file
from mse.errors import InputError, located
from mse.inputs.own_code import loadings_of, names_own
from mse.inputs.own_files import Loading
from mse.inputs.paths import IN_MEMORY, copy_data, find_path
from mse.inputs.validation import Keys
from mse.output import Outputs
from mse.parts import Part, files_in
from mse.tables import read_text
from mse.tables.labels import variables_of
from mse.tables.memory import MemoryFolder
from operating_models.contracts import Stock


def with_whole_paths(experiment: ResolvedExperiment) -> dict[str, Any]:
    """The experiment's tables, in a form that means the same in any working folder."""

    def whole(data: Any) -> Any:
        return data.absolute() if isinstance(data, Path) else None

    return _relocated(experiment, whole, lambda kind: kind)


def without_data(experiment: ResolvedExperiment) -> dict[str, Any]:
    """The experiment's tables, with a few words in place of any data in memory."""
    return _relocated(experiment, lambda data: None if isinstance(data, Path) else IN_MEMORY, lambda kind: kind)


def save(experiment: ResolvedExperiment, folder: Path) -> Path:
    """Nothing is written unless the copy reads back as the same experiment."""
    with tempfile.TemporaryDirectory(prefix="mse-save-") as scratch:
        draft = Draft(Path(scratch), loadings_of(experiment.own_classes()))
        draft.write(draft.tables_of(experiment))
        draft.verify(experiment)
        files = files_under(draft.folder)
        for name, path in files.items():
            if (folder / name).is_file() and (folder / name).read_bytes() != path.read_bytes():
                raise InputError(
                    f"{folder / name} exists, and holds something else. Remove it, or choose another folder."
                )
        with Outputs(folder) as outputs:
            for name, path in files.items():
                if not (folder / name).is_file():
                    copy_data(path, outputs.path(name))
    return folder / FILE_NAME


def files_under(folder: Path) -> dict[str, Path]:
    """By their paths from there."""
    return {path.relative_to(folder).as_posix(): path for path in sorted(folder.rglob("*")) if path.is_file()}


@dataclass
class Draft:
    """A folder that is being filled. What an experiment uses twice is copied once."""

    folder: Path
    loadings: list[Loading]
    places: dict[Any, PurePosixPath] = field(default_factory=dict)

    def tables_of(self, experiment: ResolvedExperiment) -> dict[str, Any]:
        """Copies its data and code here, and gives its tables with their new paths."""
        tables: dict[str, Any] = _for_toml(_relocated(experiment, self.data, self.code))
        return {"format_version": FORMAT_VERSION} | tables

    def write(self, tables: dict[str, Any]) -> None:
        (self.folder / FILE_NAME).write_text(tomli_w.dumps(tables), "utf-8")

    def verify(self, experiment: ResolvedExperiment) -> None:
        with located("The experiment cannot be saved, since its copy would not run"):
            copy = resolve(File(self.folder / FILE_NAME, read_text(self.folder / FILE_NAME)))
        _refuse_differences(experiment, copy)

    def add_files_read(self) -> None:
        """Those that the user's code has been seen to read since it was copied."""
        for loading in self.loadings:
            for name, path in loading.data_files().items() if str(loading.file) in self.places else ():
                if not (copy := self.folder / self.places[str(loading.file)].parent / name).exists():
                    copy_data(path, copy)

    def _place(self, item: Any, within: str, name: str, write: Callable[[Path], object]) -> str:
        if item not in self.places:
            taken = {str(place).casefold() for place in self.places.values()}
            choices = (PurePosixPath(within, str(number), name) for number in chain([""], count(2)))
            self.places[item] = next(place for place in choices if str(place).casefold() not in taken)
            (target := self.folder / self.places[item]).parent.mkdir(parents=True, exist_ok=True)
            write(target)
        return str(self.places[item])

    def data(self, data: Any) -> str:
        data = data.resolve() if isinstance(data, Path) else data
        return self._place(data, "data", data.name, lambda target: copy_data(data, target))

    def code(self, kind: str | type) -> str:
        if isinstance(kind, type):
            name, text = kind.__name__, source_file(kind)
            return f"{self._place(text, '', f'{name}.py', lambda target: target.write_text(text, 'utf-8'))}:{name}"
        file, _, name = kind.rpartition(":")
        return f"{self._place(file, '', Path(file).name, partial(self._copy_code, Path(file)))}:{name}"

    def _copy_code(self, file: Path, target: Path) -> None:
        """With the neighbours that it imports, and the files in its folder that it has been seen to read."""
        loading = next(one for one in self.loadings if one.file == file)
        beside = {name: path.read_bytes() for name, path in loading.data_files().items()}
        for name, source in loading.sources.items():
            beside[name] = (
                (file.parent / name).read_bytes() if _is_unchanged(file.parent / name, source) else source.encode()
            )
        for name, content in beside.items():
            copy = target.parent / name
            if copy.exists() and copy.read_bytes() != content:
                raise InputError(
                    f'Two of your files are called "{name}", and cannot be saved in one folder. Rename one.'
                )
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(content)


def _is_unchanged(file: Path, source: str) -> bool:
    return file.is_file() and read_text(file) == source


def _relocated(
    experiment: ResolvedExperiment, data: Callable[[Any], Any], code: Callable[[Any], Any]
) -> dict[str, Any]:
    """The tables as they were written, with each piece of data and each own `kind` passed through a function."""

    def with_data(written: Any, checked: Any) -> Any:
        """Only the checked part knows which of a table's words are paths. Where `data` gives None, they stay."""
        if survey_named(written, experiment.surveys):
            return written
        if isinstance(written, dict) and isinstance(checked, tuple) and len(checked) == 1:
            checked = checked[0]  # one table, written where a list of them may be
        if isinstance(written, xr.Dataset) and isinstance(checked, MemoryFolder):
            written = variables_of(written)  # so that one of them can be varied
        if isinstance(checked, Stock) and isinstance(written, dict):
            written = written | {
                key: value and str(value) for key, value in checked.found_keys().items() if key not in written
            }
        if isinstance(checked, Part) and isinstance(written, dict):
            checked = _by_key(checked)
        if isinstance(written, dict) and isinstance(checked, dict):
            return {key: with_data(item, checked.get(key, checked.get(str(key)))) for key, item in written.items()}
        if isinstance(written, list) and isinstance(checked, list | tuple):
            return [with_data(*pair) for pair in zip(written, checked, strict=True)]
        return (data(files[0]) or written) if (files := files_in(checked)) else written

    def with_code(value: Any, key: str = "") -> Any:
        if isinstance(value, dict):
            return {name: with_code(item, name) for name, item in value.items()}
        if isinstance(value, list):
            return [with_code(item) for item in value]
        if key == "kind" and isinstance(value, str) and names_own(value):
            file, _, name = value.rpartition(":")
            return code(f"{find_path(file, experiment.document.folder).absolute()}:{name}")
        return code(value) if key == "kind" and names_own(value) else value

    return with_code(with_data(experiment.document.tables, _parts(experiment)))


def _parts(experiment: ResolvedExperiment) -> dict[str, Any]:
    """The checked parts, laid out as the tables were written."""
    models = {name: model.assumptions for name, model in experiment.operating_models.items()}
    found: dict[str, Any] = {"surveys": experiment.surveys}
    for section, parts in (("stocks", experiment.stocks), ("operating_models", models)):
        for entry, family in families(experiment.document, section).items():
            members = [(member, parts[member.name]) for member in family if member.name in parts]
            checked = _of_entry(experiment.document.tables[section][entry], members)
            for member, part in members if isinstance(checked, dict) else ():
                for factor, level in member.levels.items():
                    checked.setdefault("factors", {}).setdefault(factor, {})[level.name] = part
            found.setdefault(section, {})[entry] = checked
    return found


def _of_entry(written: Any, members: list[tuple[Member, Any]], keys: Keys = ()) -> Any:
    """An entry's own value at some keys, from a member in which no level has replaced it."""
    for member, checked in members:
        if not member.sets(keys):
            return checked
    if not isinstance(written, dict):
        return None
    inner = [(member, _by_key(checked)) for member, checked in members if isinstance(checked, Part | dict)]
    return {
        key: _of_entry(item, [(member, table.get(key)) for member, table in inner], (*keys, key))
        for key, item in written.items()
        if key != "factors"
    }


def _by_key(checked: Any) -> dict[str, Any]:
    if isinstance(checked, Part):
        return {one.alias or key: vars(checked)[key] for key, one in type(checked).model_fields.items()}
    return checked


def _for_toml(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _for_toml(item) for key, item in value.items() if item is not None}
    if isinstance(value, list):
        return [_for_toml(item) for item in value]
    if isinstance(value, str | int | float):
        return value
    return _for_toml(as_tables(value.to_numpy())) if hasattr(value, "to_numpy") else str(value)


def _refuse_differences(experiment: ResolvedExperiment, copy: ResolvedExperiment) -> None:
    """A file cannot say None, and a class's defaults may have come from variables that have since changed."""
    if _values(experiment.settings.implementation) != _values(copy.settings.implementation):
        cause = "a saved file would not give this the same keys. State each, with a value other than None."
        raise experiment.document.fault(("implementation",), cause)
    for section in SECTIONS:
        for name, entry in getattr(experiment, section).items():
            ours, theirs = _values(entry), _values(getattr(copy, section).get(name))
            if ours != theirs:
                key = next((key for key in ours if ours[key] != theirs.get(key)), "kind")
                cause = f'a saved file would not give this the same "{key}". State it, with a value other than None.'
                raise experiment.document.fault((section, name), cause)


def _values(value: Any) -> Any:
    """What an entry holds, apart from where its data and code are."""
    if isinstance(value, Part):
        own = {key: getattr(value, key) for key in type(value).__class_vars__ if hasattr(value, key)}
        return _values({key: item for key, item in own.items() if isinstance(item, str | int | float)} | vars(value))
    if hasattr(value, "__dataclass_fields__") and not files_in(value):
        return {
            key: item for part in vars(value).values() if isinstance(part, Part) for key, item in _values(part).items()
        }
    if isinstance(value, dict):
        return {key: _values(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_values(item) for item in value]
    return None if files_in(value) else value
