"""`new`: a folder with an experiment that runs as it is."""

import shutil
from collections.abc import Mapping
from os import PathLike
from pathlib import Path

import xarray as xr

from experiments.reading import finding
from mse.errors import InputError, located, suggestion
from mse.language import Language, speaking
from mse.tables.labels import Labelled
from mse.tables.memory import InMemory, memory_folder, memory_table
from mse.tables.read_as import ReadAs


def new(
    folder: str | PathLike[str],
    *,
    case: str | None = None,
    data: str | PathLike[str] | Labelled | Mapping[str, Labelled] | None = None,
    read_as: Mapping[str, str] | None = None,
    language: str = "en",
) -> Path:
    """Write `folder/experiment.toml`, and give its path. No existing file is replaced.

    It is a copy of a bundled `case` (by default the small synthetic example), or is made for your own `data`: a
    path, or pandas or xarray objects, which are written to the folder as CSV files. `read_as` says what a column, a
    table or a series is, where that is not clear: `{"Sigma": "log_sd"}`. `language` is that of what is printed, and
    of the comments in a file that is made for your data.
    """
    target, known = Path(folder), finding.bundled()
    if case is not None and data is not None:
        raise InputError("Give a bundled case or your own data, not both.")
    if case is not None and case not in known:
        raise InputError(f'There is no bundled case "{case}". {suggestion(case, known)}')
    if read_as and data is None:
        raise InputError("read_as is only for your own data, and none were given.")
    words, said = Language(language), ReadAs(dict(read_as or {}), asks=True)
    _refuse_to_replace(target / finding.FILE_NAME)
    if data is not None:
        from experiments.new_experiment.recognising import home_of, propose
        from experiments.new_experiment.writing import write_experiment

        with speaking(words):
            source, said = home_of(Path(data), said) if isinstance(data, str | PathLike) else (_in_memory(data), said)
            write_experiment(source, target, propose(source, said))
    else:
        _copy(known[case or "example"].parent, target)
    return target / finding.FILE_NAME


def _in_memory(data: Labelled | Mapping[str, Labelled]) -> InMemory:
    """A Dataset of series by year alone is one table, and any other holds a table in each variable."""
    with located("data"):
        if isinstance(data, Mapping) and not (isinstance(data, xr.Dataset) and len(data.dims) == 1):
            return memory_folder(data, "data")
        return memory_table(data, "the table data")


def _refuse_to_replace(path: Path) -> None:
    in_the_way = [path] if path.exists() else [parent for parent in path.parents if parent.is_file()]
    if in_the_way:
        raise InputError(f"{in_the_way[0]} already exists, and is left as it is. Choose another folder.")


def _copy(case: Path, target: Path) -> None:
    files = [
        path for path in sorted(case.rglob("*")) if path.suffix in (".csv", ".md") or path.name == finding.FILE_NAME
    ]
    for file in files:
        _refuse_to_replace(target / file.relative_to(case))
    for file in files:
        (copy := target / file.relative_to(case)).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, copy)
