"""The data that an experiment names."""

import shutil
from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path, PureWindowsPath
from typing import Annotated, Any

from pydantic import AfterValidator, GetPydanticSchema, ValidationInfo
from pydantic_core import core_schema

from mse import limits
from mse.inputs.validation import Keys, in_python
from mse.tables.labels import Labelled
from mse.tables.memory import InMemory, MemoryFolder, MemoryTable, memory_folder, memory_table
from mse.tables.source import files_in_folder

IN_MEMORY = "(data in memory)"
"""What results and reports show where a path would stand."""


def find_path(written: str | Path, folder: Path) -> Path:
    """The existing file or folder that an experiment file in `folder` names, with either kind of slash."""
    path = folder / PureWindowsPath(str(written)).as_posix()
    try:
        found = path.exists()
    except (OSError, ValueError):
        found = False
    if not found:
        raise ValueError(f'there is no file or folder "{path}". Paths are relative to the experiment file.')
    return path


def folder_of(info: ValidationInfo) -> Path:
    """Where relative paths start: beside the experiment file, or else in the working folder."""
    return (info.context or {}).get("folder", Path())


InputPath = Annotated[Path, AfterValidator(lambda path, info: find_path(path, folder_of(info)))]
"""A file or folder that exists, written relative to the experiment file."""


def _one_table(data: Any, info: ValidationInfo) -> Path | MemoryTable:
    if not isinstance(data, Labelled | MemoryTable):
        return _path(data, info, "a DataFrame, Series, DataArray or Dataset")
    keys = tuple(key for key in _keys_of(data, info) if key not in ("path", "file"))
    names = [key for key in keys if isinstance(key, str) and key.isidentifier()]
    place = f"the table {in_python(keys).removeprefix('.')}".strip()
    return memory_table(data, place, names[-1] if names else "table")


def _several_tables(data: Any, info: ValidationInfo) -> Path | MemoryFolder:
    if isinstance(data, Mapping):
        return memory_folder(data, in_python(_keys_of(data, info)).removeprefix("."))
    if isinstance(data, Labelled | MemoryTable):
        raise ValueError("this is one table, and several are needed. Give a dict of them by name, or a Dataset.")
    return _path(data, info, "a dict of tables")


def _path(written: Any, info: ValidationInfo, otherwise: str) -> Path:
    if not isinstance(written, str | PathLike):
        raise ValueError(f"{str(written)[:80]} is not a path in quotes. From Python, it may also be {otherwise}.")
    return find_path(Path(written), folder_of(info))


def _keys_of(data: Any, info: ValidationInfo) -> Keys:
    """Where some data stand in the table that is being checked, so that a later message can name them."""

    def search(value: Any, keys: Keys) -> Keys:
        if value is data:
            return keys
        items = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
        return next(filter(None, (search(item, (*keys, key)) for key, item in items)), ())

    return search((info.context or {}).get("table"), ()) or (info.field_name or "data",)


def _described(data: Path | InMemory) -> str:
    return str(data) if isinstance(data, Path) else IN_MEMORY


def _checked_by(check: Callable[[Any, Any], Any]) -> GetPydanticSchema:
    shown = core_schema.plain_serializer_function_ser_schema(_described, when_used="json")
    return GetPydanticSchema(lambda *_: core_schema.with_info_plain_validator_function(check, serialization=shown))


InputTable = Annotated[Path | MemoryTable, _checked_by(_one_table)]
"""The path of a table or, from Python, a DataFrame, Series, DataArray or Dataset."""

InputTables = Annotated[Path | MemoryFolder, _checked_by(_several_tables)]
"""The path of several tables or, from Python, a dict of them by name or a Dataset with a variable for each."""


def data_files(path: Path) -> list[Path]:
    """A file, or those in a folder that could be data."""
    return (
        [file for file in files_in_folder(path) if file.stat().st_size <= limits.FILE_BYTES]
        if path.is_dir()
        else [path]
    )


def copy_data(data: Path | InMemory, target: Path) -> None:
    """Write some data to `target`, whose name is `data.name`, so that they can be read from there as they are here."""
    if isinstance(data, MemoryFolder):
        for table in data.tables:
            copy_data(table, target / table.name)
    elif isinstance(data, MemoryTable):
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_bytes(data.content)
    else:
        (target if data.is_dir() else target.parent).mkdir(parents=True, exist_ok=True)
        for file in data_files(data):
            shutil.copyfile(file, target / file.name if data.is_dir() else target)
