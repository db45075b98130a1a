"""An experiment that was written in Python, as the same plain tables that a file gives."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w
import xarray as xr

from experiments.reading.document import Document
from mse.errors import suggestion
from mse.inputs.own_code import is_own, kind_in_a_file, names_own
from mse.inputs.validation import Keys, in_python
from mse.parts import Part

SECTIONS = ("surveys", "stocks", "operating_models", "sets", "observation", "reference_points", "procedures", "metrics")
_DATA = (pd.DataFrame, pd.Series, xr.DataArray, xr.Dataset)
_LISTS = (list, tuple, range, np.ndarray, pd.Index)
_LONGEST_SHOWN = 500


@dataclass(frozen=True, eq=False)
class Arguments(Document):
    given: dict[str, Any]
    """As `as_tables` leaves them."""
    working_folder: Path = field(default_factory=Path.cwd)

    @property
    def tables(self) -> dict[str, Any]:
        return self.given

    @property
    def folder(self) -> Path:
        return self.working_folder

    @property
    def file_name(self) -> str:
        return ""

    @property
    def source(self) -> str:
        return tomli_w.dumps(_shown(self.given))

    def place(self, *keys: str | int) -> str:
        """Such as `procedures["mine"].rate`."""
        if len(keys) > 1 and keys[0] in SECTIONS:
            return f'{keys[0]}["{keys[1]}"]{in_python(keys[2:])}'
        return in_python(keys).removeprefix(".") or "Experiment"


def as_tables(value: Any) -> Any:
    """A copy in which every part is a dict and every sequence a list, and which later changes do not reach.

    Data in memory stay as they are, and so do users' own classes, as the `kind` of their tables.
    """
    if isinstance(value, Part):
        return as_tables(_table_of(value))
    if isinstance(value, Mapping) and not isinstance(value, _DATA):
        table = {as_tables(key): as_tables(item) for key, item in value.items()}
        return table.pop("kind") | table if isinstance(value.get("kind"), Part) else table
    if isinstance(value, type) and issubclass(value, Part) and not is_own(value) and "kind" in value.model_fields:
        return value.model_fields["kind"].default
    if isinstance(value, np.generic | np.ndarray) and not value.ndim:
        return value.item()
    if isinstance(value, _LISTS):
        return [as_tables(item) for item in value]
    if isinstance(value, PathLike):
        return Path(value).absolute()
    return value.copy(deep=True) if isinstance(value, _DATA) else value


def _table_of(part: Part) -> dict[str, Any]:
    """Only the keys that were given, so that a key left out is still known to be."""
    fields = type(part).model_fields
    keys = {one.alias or key: vars(part)[key] for key, one in fields.items() if key in part.model_fields_set}
    kind = type(part) if is_own(part) else vars(part).get("kind")
    return {"kind": kind} | keys | {"kind": kind} if kind else keys


def merged(tables: Mapping[str, Any], changes: Mapping[str, Any], place: Keys = ()) -> dict[str, Any]:
    """Tables merge key by key. One that states its `kind` replaces the old one whole, and None removes a key."""
    found, in_section = dict(tables), len(place) == 1 and place[0] in SECTIONS
    lineage = partial(
        _lineage, {name: _like_after(tables.get(name), changes.get(name)) for name in {*tables, *changes}}
    )
    for written in sorted(changes, key=lambda name: len(lineage(name)) if in_section and name in tables else 0):
        change = changes[written]
        key = next((key for key in found if str(key) == str(written)), written)  # a file's years are text
        if change is None and key not in found and in_section:
            raise Arguments({}).fault((*place, key), f"there is none to remove. {suggestion(key, found)}")
        if change is None:
            found.pop(key, None)
        elif isinstance(change, dict) and isinstance(found.get(key), dict) and "kind" not in change:
            models = [found.get(name) for name in lineage(key)] if in_section else []
            found[key] = merged(_with_inherited(found[key], change, models, (*place, key)), change, (*place, key))
        else:
            found[key] = change
    return found


def _like_after(table: Any, change: Any) -> Any:
    """The name of the entry that a table is `like` once it has been changed."""
    old, new = (one if isinstance(one, dict) else {} for one in (table, change))
    return (new if "kind" in new else old | new).get("like")


def _lineage(likes: Mapping[Any, Any], name: Any) -> list[str]:
    """The entries that an entry copies, nearest first. A loop is cut short here, and refused when it is read."""
    trail = [name]
    while isinstance(other := likes.get(trail[-1]), str) and other not in trail:
        trail.append(other)
    return trail[1:]


def _with_inherited(table: dict[str, Any], change: dict[str, Any], models: list[Any], place: Keys) -> dict[str, Any]:
    """An entry with its own copy of each inner table that it has through `like`, and that is about to be changed."""
    inherited = {key: value for model in models[::-1] if isinstance(model, dict) for key, value in model.items()}
    copied = [key for key in change if key in inherited and key not in (*table, "label", "like")]
    for key in copied:
        if change[key] is None and inherited[key] is not None:
            raise Arguments({}).fault(
                (*place, key), 'this comes from "like", so it cannot be removed. Give it a value.'
            )
    return table | {key: inherited[key] for key in copied}


def shown_kind(kind: str | type) -> str:
    """A class in memory, or in a file that is named by its whole path, goes by the name that it has once saved."""
    if isinstance(kind, type):
        return kind_in_a_file(kind)
    return Path(kind).name if Path(kind).is_absolute() else kind


def _shown(value: Any, key: str = "") -> Any:
    """In a form that TOML can hold, and without the names of the user's folders."""
    if isinstance(value, dict):
        return {str(name): _shown(item, name) for name, item in value.items() if item is not None}
    if isinstance(value, pd.Series | xr.DataArray) and value.ndim == 1 and len(value) <= _LONGEST_SHOWN:
        value = value.values.tolist()
    if isinstance(value, list):
        return [_shown(item) for item in value]
    if key == "kind" and names_own(value):
        return shown_kind(value)
    if isinstance(value, Path):
        return value.name
    return value if isinstance(value, str | int | float) else "(data in memory)"
