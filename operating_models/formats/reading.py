"""The account of what was read as what, and of what was left unused, that `mse new` and `mse check` print."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import AfterValidator, Field

from mse.language import Message
from mse.tables import Source
from mse.tables.cells import spans
from mse.tables.read_as import ReadAs
from mse.tables.usage import Usage
from operating_models.formats.columns.behaviour import stray_years

ReadAsKey = Annotated[
    dict[str, str],
    AfterValidator(lambda meanings: dict(ReadAs(meanings).meanings)),
    Field(description='What a column, a table or a series is, where the data leave doubt: `{ Sigma = "log_sd" }`.'),
]


def catch_read(name: str, place: str, catch: pd.Series) -> Message:
    values = {"name": name, "place": place, "years": spans(catch.dropna().index), "total": float(catch.sum())}
    return Message("reading.catch", values | {"largest": float(catch.max())}, "note")


def index_read(name: str, place: str, index: pd.Series, measure: Message | None = None) -> Message:
    seen = index[index > 0]
    values = {
        "name": name,
        "place": place,
        "years": spans(seen.index),
        "measure": measure or Message("reading.measure.total_biomass"),
    }
    return Message("reading.index", values | {"low": float(seen.min()), "high": float(seen.max())}, "note")


def slips(name: str, series: pd.Series, is_catch: bool = False) -> Iterator[Message]:
    """Single values that may be mistyped."""
    for year in stray_years(series):
        yield Message("reading.stray", {"name": name, "year": year, "value": float(series[year])}, "grave")
    if is_catch and len(series) > 1 and series.iloc[-1] == 0 and series.iloc[-2] > 0:
        yield Message("reading.last_is_zero", {"name": name, "year": int(series.index[-1])})


def table_read(meaning: str, place: str, values: np.ndarray, years: Iterable[int], ages: Iterable[int]) -> Message:
    extent = {
        "years": spans(years),
        "ages": spans(ages),
        "low": float(np.nanmin(values)),
        "high": float(np.nanmax(values)),
    }
    return Message("reading.table", {"what": Message(f"reading.what.{meaning}"), "place": place, **extent}, "note")


def unused(tables: Mapping[Source, Usage]) -> Iterator[Message]:
    """Of the tables from which any value was taken."""
    for source, usage in tables.items():
        if not usage.used_lines:
            continue
        place, rows = source.label, usage.unused_rows
        if columns := usage.unused_columns:
            yield Message("assessment_data.unused_columns", {"name": place, "columns": ", ".join(columns)}, "note")
        if rows:
            names = ", ".join(filter(None, dict.fromkeys(rows.values())))
            key = "reading.unused_names" if names else "reading.unused_rows"
            yield Message(key, {"place": place, "names": names, "lines": spans(rows)}, "note")
        if usage.other_lines:
            yield Message("reading.other_lines", {"place": place, "lines": spans(usage.other_lines)}, "note")


def not_read(labels: Iterable[str]) -> list[Message]:
    """Files or sheets."""
    names = ", ".join(labels)
    return [Message("assessment_data.not_read", {"names": names}, "note")] if names else []
