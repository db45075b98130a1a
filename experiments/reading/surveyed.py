"""A stock's key that names a survey, as in `indices = "surveys.NAME"`, in place of a file."""

from collections.abc import Mapping
from functools import lru_cache
from hashlib import sha256
from pathlib import Path
from typing import Any

import pandas as pd

from mse.errors import InputError, located, suggestion
from mse.parts import files_in
from mse.tables.memory import memory_table
from mse.tables.text import read_bytes
from operating_models.surveys.survey import COLUMNS, Series, Survey

_PREFIX = "surveys."
_CURVE = ("l_infinity", "k", "t0", "a", "b")


def series_of(survey: Survey) -> Series:
    """Worked out once for the same keys and the same bytes."""
    contents = (read_bytes(one) if isinstance(one, Path) else vars(one)["content"] for one in files_in(survey))
    found = _remembered(survey.model_dump_json(), *(sha256(one).digest() for one in contents))
    if not found:
        found.append(survey.series())
    return found[0]


@lru_cache(maxsize=32)
def _remembered(*basis: object) -> list[Series]:
    return []


def as_table(series: Mapping[str, Series]) -> pd.DataFrame:
    """The table of `indices.csv`."""
    tables = {name: one.by_year[COLUMNS] for name, one in series.items()}
    return pd.concat(tables, names=["index", "year"]).reset_index()[["year", "index", *COLUMNS]]


def survey_named(value: Any, surveys: Mapping[str, Survey]) -> str | None:
    name = value.removeprefix(_PREFIX) if isinstance(value, str) and value.startswith(_PREFIX) else None
    return name if name in surveys else None


def surveys_in(table: Any, surveys: Mapping[str, Survey]) -> list[str]:
    if isinstance(table, dict | list):
        inner = table.values() if isinstance(table, dict) else table
        return [name for one in inner for name in surveys_in(one, surveys)]
    return [name] if (name := survey_named(table, surveys)) else []


def with_surveys(value: Any, surveys: Mapping[str, Survey], folder: Path, key: str = "") -> Any:
    """A stock's table, with each series in place of its name. As `growth`, a name stands for the fitted curve."""
    if isinstance(value, dict):
        return {
            name: with_surveys(one, surveys, folder, key if name == "path" else name) for name, one in value.items()
        }
    if isinstance(value, list):
        return [with_surveys(one, surveys, folder, key) for one in value]
    if (name := survey_named(value, surveys)) is None:
        if surveys and isinstance(value, str) and value.startswith(_PREFIX) and not (folder / value).exists():
            raise InputError(f"{key}: there is no [{value}]. {suggestion(value.removeprefix(_PREFIX), surveys)}")
        return value
    with located(value):
        series = series_of(surveys[name])
    if key == "growth":
        if "k" not in (growth := series.tables.get("growth", pd.DataFrame())):
            raise InputError(f'growth: [{value}] fits no growth curve. That needs kind = "mean_weight" and ages.')
        return {"kind": "von_bertalanffy"} | {one: float(growth[one].iloc[0]) for one in _CURVE}
    table = as_table({name: series}).dropna(subset="value")
    return memory_table(
        table[["year", "value"] if key == "mean_weight" else ["year", "index", "value", "cv"]], value, name
    )
