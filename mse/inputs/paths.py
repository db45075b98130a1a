"""The data that an experiment names."""

import shutil
from pathlib import Path, PureWindowsPath
from typing import Annotated

from pydantic import AfterValidator, ValidationInfo

from mse import limits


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


def data_files(path: Path) -> list[Path]:
    """A file, or those in a folder that could be data: not subfolders, experiments, or hidden and lock files."""
    if not path.is_dir():
        return [path]
    files = (file for file in sorted(path.iterdir()) if file.is_file() and file.stat().st_size <= limits.FILE_BYTES)
    return [file for file in files if not file.name.startswith((".", "~$")) and file.suffix.lower() != ".toml"]


def copy_data(data: Path, target: Path) -> None:
    """Write some data to `target`, whose name is `data.name`, so that they can be read from there as they are here."""
    (target if data.is_dir() else target.parent).mkdir(parents=True, exist_ok=True)
    for file in data_files(data):
        shutil.copyfile(file, target / file.name if data.is_dir() else target)
