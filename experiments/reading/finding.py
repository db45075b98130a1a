"""Finds the experiment that a user names: a file, a folder that holds one, or a bundled case."""

import os
from pathlib import Path

from mse.errors import InputError, suggestion
from mse.progress import log

FILE_NAME = "experiment.toml"
RECORD = "record.json"
"""Stands beside the copy of an experiment that a run has kept."""


def bundled() -> dict[str, Path]:
    return {path.parent.name: path for path in sorted(Path(__file__).parents[1].glob(f"cases/*/{FILE_NAME}"))}


def find(experiment: "str | os.PathLike[str]") -> tuple[Path, str | None]:
    """The experiment file, and its name if it is a bundled case. The user's own folder of that name comes first."""
    known, path = bundled(), Path(experiment)
    if isinstance(experiment, str) and experiment in known:
        if not (path / FILE_NAME).is_file():
            return known[experiment], experiment
        log.warning(f'Using {path / FILE_NAME}, and not the bundled case "{experiment}".')
    file = path / FILE_NAME if os.path.isdir(path) else path  # noqa: PTH112 (Path's raises on an impossible name)
    if not os.path.isfile(file):  # noqa: PTH113
        hint = (
            "" if path.suffix or len(path.parts) > 1 else f" Nor is it a bundled case. {suggestion(str(path), known)}"
        )
        raise InputError(f"{file}: there is no such experiment file.{hint}")
    return file, None
