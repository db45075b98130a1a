"""Recognises the format of assessment data, and reads it."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from mse.errors import InputError
from mse.language import Message
from mse.tables import flr
from mse.tables.cells import spans
from mse.tables.memory import MemoryFolder
from mse.tables.read_as import ReadAs
from mse.tables.source import WORKBOOK_SUFFIXES, Home
from operating_models.formats.assessment_data.asap3 import read_asap3
from operating_models.formats.assessment_data.data import AssessmentData, Index
from operating_models.formats.assessment_data.gap_filling import storable_names
from operating_models.formats.assessment_data.lowestoft import read_lowestoft
from operating_models.formats.assessment_data.lowestoft_files import is_index_file, is_lowestoft, is_lowestoft_file
from operating_models.formats.assessment_data.tables import read_tables
from operating_models.formats.reading import catch_read, index_read, slips, table_read


def format_of(path: Home) -> Literal["asap3", "lowestoft", "tables"]:
    if isinstance(path, MemoryFolder):
        return "tables"
    if not path.exists():
        raise InputError(f"{path}: there is no such file or folder.")
    if path.is_dir():
        return "lowestoft" if is_lowestoft(path) else "tables"
    if path.suffix.lower() in WORKBOOK_SUFFIXES or flr.is_export(path):
        return "tables"
    if path.suffix.lower() in (".csv", ".tsv") or is_index_file(path) or is_lowestoft_file(path):
        raise InputError(f"{path} is only one of the tables that a fit needs. Name the folder that holds them all.")
    return "asap3"


def read_assessment(
    path: Home | str,
    *,
    first_age: int | None = None,
    plus_group: int | None = None,
    last_year: int | None = None,
    read_as: ReadAs | None = None,
) -> AssessmentData:
    """Read an ASAP3 file, a Lowestoft folder, or a folder or workbook of plain tables.

    `first_age` is the true age of an ASAP3 file's first column, which the file does not store (default 1).
    `plus_group` pools that age and all older ones, in the other two formats.
    `last_year`, which must be one of the data's years, leaves out all later data before any gap is filled.
    """
    path, read_as = path if isinstance(path, MemoryFolder) else Path(path), read_as or ReadAs()
    if isinstance(path, MemoryFolder) or (kind := format_of(path)) == "tables":
        data = read_tables(path, read_as, plus_group, last_year)
    elif kind == "asap3":
        data = read_asap3(path, 1 if first_age is None else first_age, last_year)
    else:
        data = read_lowestoft(path, read_as, plus_group, last_year)
    read_as.refuse_unmatched()
    if first_age not in (None, data.ages[0]):
        raise InputError(f"{path} starts at age {data.ages[0]}, so first_age cannot be {first_age}.")
    if plus_group not in (None, data.ages[-1]):
        raise InputError(f"{path}: an ASAP3 file keeps its own plus group, {data.ages[-1]}. Leave plus_group out.")
    if not data.indices:
        raise InputError(f"{path} has no index in use with a value in the years of the catch, and a fit needs one.")
    if not data.maturity.any():
        raise InputError(f"{path}: maturity is zero at every age.")
    names = storable_names([index.name for index in data.indices])
    renamed = [
        Message("assessment_data.renamed", {"old": index.name, "new": name}, "note")
        for index, name in zip(data.indices, names, strict=True)
        if name != index.name
    ]
    data = replace(data, indices=tuple(replace(one, name=name) for one, name in zip(data.indices, names, strict=True)))
    notes = _merged([*data.notes, *renamed, *_unlike_weights(data), *_single_values(data)])
    return replace(data, last_year=last_year, notes=notes)


def reading(data: AssessmentData, home: Home) -> list[Message]:
    """What was read as what, and then the notes."""

    def place(key: str) -> str:
        return data.places.get(key) or home.name

    read = []
    for series in (*data.fleets, *data.indices):
        name, totals = series.name, pd.Series(series.total, data.years)
        if isinstance(series, Index):
            measure = series.measure or {"biomass": "total_biomass", "numbers": "numbers"}[series.units]
            read.append(index_read(name, place(f"total {name}"), totals, Message(f"reading.measure.{measure}")))
        else:
            read.append(catch_read(name, place(f"total {name}"), totals))
        if series.has_composition:
            aged = {"years": spans(data.years[series.sample_size > 0]), "ages": spans(data.ages[series.usual_ages])}
            read.append(Message("reading.ages", {"name": name, "place": place(f"ages {name}"), **aged}, "note"))
    biology = {name: getattr(data, name) for name in ("stock_weight", "maturity", "natural_mortality")}
    biology = {"catch_weight": np.array([fleet.weight for fleet in data.fleets]), **biology}
    read += [table_read(name, place(name), values, data.years, data.ages) for name, values in biology.items()]
    return [*read, *data.notes]


def _unlike_weights(data: AssessmentData) -> Iterator[Message]:
    """Grams in one table and kilograms in another would put SSB and catch in different units."""
    for fleet in data.fleets:
        if not 1 / 30 < (ratio := float(fleet.weight.mean() / data.stock_weight.mean())) < 30:
            yield Message("assessment_data.unlike_weights", {"name": fleet.name, "ratio": ratio})


def _single_values(data: AssessmentData) -> Iterator[Message]:
    """A slip in one row's name makes an index of one value, and a slip in one cell a stray value."""
    for index in data.indices:
        if (index.total > 0).sum() == 1:
            yield Message("assessment_data.single_value", {"name": index.name})
    for series in (*data.fleets, *data.indices):
        yield from slips(series.name, pd.Series(series.total, data.years), not isinstance(series, Index))


def _merged(notes: list[Message]) -> tuple[Message, ...]:
    """Notes that say the same of several things become one."""
    groups: dict[str, list[Message]] = {}
    for note in notes:
        groups.setdefault(repr((note.key, note.values | {"name": ""})), []).append(note)

    def joined(group: list[Message]) -> Message:
        names = dict.fromkeys(note.values["name"] for note in group if "name" in note.values)
        return replace(group[0], values=group[0].values | ({"name": ", ".join(names)} if names else {}))

    return tuple(map(joined, groups.values()))
