"""An experiment: written in Python or read from a file, then varied, run or saved."""

import inspect
from os import PathLike
from pathlib import Path
from typing import Any, Self, TypeAlias

import jax

from experiments.reading.arguments import SECTIONS, Arguments, as_tables, merged
from experiments.reading.document import Document, File
from experiments.reading.entries import Settings
from experiments.reading.finding import find
from experiments.reading.resolved import ResolvedExperiment
from experiments.reading.resolving import resolve
from experiments.saving.folder import save, with_whole_paths
from mse.errors import InputError
from mse.tables import read_text


class Experiment:
    """A whole evaluation. It takes the top-level keys and the sections of an experiment file.

        Experiment(
            simulations=200,
            stocks={"cod": {"kind": "tables", "path": "cod"}},
            operating_models={"base": {"stock": "cod"}},
            procedures={"steady": ConstantCatch(tac=5)},
            metrics={"Catch": {"kind": "mean", "of": "catch"}},
        )

    The sections are `surveys`, `stocks`, `operating_models`, `sets`, `observation`, `reference_points`, `procedures`
    and `metrics`. Each is a dict of tables by name, and any table is a dict or an instance of its kind's class. Paths
    are relative to the working folder. A fault raises `mse.InputError` at once. An experiment never changes: see
    `varied`.
    """

    def __init__(self, **tables: Any) -> None:
        self._open(Arguments(as_tables({key: value for key, value in tables.items() if value is not None})))

    def _open(self, document: Document, case: str | None = None) -> None:
        self._document, self._case = document, case
        self._tables = with_whole_paths(resolve(document, case))

    @classmethod
    def read(cls, path: str | PathLike[str]) -> Self:
        """From an experiment file, a folder that holds an `experiment.toml`, or a bundled case by its name."""
        file, case = find(path)
        experiment = cls.__new__(cls)
        experiment._open(File(file.absolute(), read_text(file)), case)
        return experiment

    @property
    def tables(self) -> dict[str, Any]:
        """A copy of the experiment as plain dicts and lists, from which `Experiment(**tables)` makes it again."""
        return as_tables(self._tables)

    def varied(self, **changes: Any) -> Self:
        """Another experiment with some keys changed. This one stays as it is.

            experiment.varied(years=10, procedures={"steady": {"tac": 6}, "old": None})

        Tables merge key by key. An instance, or a table that states its `kind`, replaces the old table whole. None
        removes a table or a key.
        """
        return type(self)(**merged(self._tables, as_tables(changes)))

    def save(self, folder: str | PathLike[str]) -> Path:
        """Write a folder that `mse run` repeats, with the data and your own classes in it. Gives its main file."""
        return save(load(self), Path(folder))

    def __repr__(self) -> str:
        named = (f"{section}={list(self._tables[section])}" for section in SECTIONS if self._tables.get(section))
        return f"<Experiment {', '.join(named)}>"


def _signature() -> inspect.Signature:
    """Lets `help()` and a notebook's completion list the keys, from the one place that declares them."""
    defaults = {key: None if one.default_factory else one.default for key, one in Settings.model_fields.items()}
    keys = defaults | dict.fromkeys(SECTIONS)
    return inspect.Signature(
        [inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=keys[key]) for key in keys]
    )


Experiment.__signature__ = _signature()  # type: ignore[attr-defined]

AnyExperiment: TypeAlias = str | PathLike[str] | Experiment | ResolvedExperiment
"""An `Experiment`, an experiment file, a folder that holds an `experiment.toml`, or the name of a bundled case."""


def load(experiment: AnyExperiment) -> ResolvedExperiment:
    """Checked parts, from the files of code as they are now."""
    if jax.dtypes.canonicalize_dtype(float).name != "float64":
        raise InputError("JAX has been switched to float32, which is too coarse. Set jax_enable_x64 to True again.")
    if isinstance(experiment, ResolvedExperiment):
        return experiment
    if isinstance(experiment, Experiment):
        return resolve(experiment._document, experiment._case)
    if not isinstance(experiment, str | PathLike):
        raise InputError(f"Give an Experiment or the path of an experiment file, not a {type(experiment).__name__}.")
    path, case = find(experiment)
    return resolve(File(path, read_text(path)), case)
