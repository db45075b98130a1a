"""Recognises the format of assessment data, and reads it."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Literal

from mse.errors import InputError
from mse.language import Message
from mse.tables.memory import MemoryFolder
from mse.tables.source import WORKBOOK_SUFFIXES, Home
from operating_models.formats.assessment_data.asap3 import read_asap3
from operating_models.formats.assessment_data.data import AssessmentData
from operating_models.formats.assessment_data.gap_filling import storable_names
from operating_models.formats.assessment_data.lowestoft import lowestoft_files, read_lowestoft
from operating_models.formats.assessment_data.tables import read_tables

_LOWESTOFT_ONLY = ("cn", "cw", "sw", "mo", "nm")


def format_of(path: Home) -> Literal["asap3", "lowestoft", "tables"]:
    if isinstance(path, MemoryFolder):
        return "tables"
    if not path.exists():
        raise InputError(f"{path}: there is no such file or folder.")
    if path.is_dir():
        return "lowestoft" if len(lowestoft_files(path).keys() & _LOWESTOFT_ONLY) > 1 else "tables"
    if path.suffix.lower() in WORKBOOK_SUFFIXES:
        return "tables"
    siblings = lowestoft_files(path.parent)
    in_lowestoft = len(siblings.keys() & _LOWESTOFT_ONLY) > 1 and any(path in found for found in siblings.values())
    if in_lowestoft or path.suffix.lower() in (".csv", ".tsv"):
        raise InputError(f"{path} is only one of the tables that a fit needs. Name the folder that holds them all.")
    return "asap3"


def read_assessment(
    path: Home | str, *, first_age: int | None = None, plus_group: int | None = None, last_year: int | None = None
) -> AssessmentData:
    """Read an ASAP3 file, a Lowestoft folder, or a folder or workbook of plain tables.

    `first_age` is the true age of an ASAP3 file's first column, which the file does not store (default 1).
    `plus_group` pools that age and all older ones, in the other two formats.
    `last_year`, which must be one of the data's years, leaves out all later data before any gap is filled.
    """
    path = path if isinstance(path, MemoryFolder) else Path(path)
    if isinstance(path, MemoryFolder) or (kind := format_of(path)) == "tables":
        data = read_tables(path, plus_group, last_year)
    elif kind == "asap3":
        data = read_asap3(path, 1 if first_age is None else first_age, last_year)
    else:
        data = read_lowestoft(path, plus_group, last_year)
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


def _unlike_weights(data: AssessmentData) -> Iterator[Message]:
    """Grams in one table and kilograms in another would put SSB and catch in different units."""
    for fleet in data.fleets:
        if not 1 / 30 < (ratio := float(fleet.weight.mean() / data.stock_weight.mean())) < 30:
            yield Message("assessment_data.unlike_weights", {"name": fleet.name, "ratio": ratio})


def _single_values(data: AssessmentData) -> Iterator[Message]:
    """A slip in one row's name makes such an index."""
    for index in data.indices:
        if (index.total > 0).sum() == 1:
            yield Message("assessment_data.single_value", {"name": index.name})


def _merged(notes: list[Message]) -> tuple[Message, ...]:
    """Notes that say the same of several things become one."""
    groups: dict[str, list[Message]] = {}
    for note in notes:
        groups.setdefault(repr((note.key, note.values | {"name": ""})), []).append(note)

    def joined(group: list[Message]) -> Message:
        names = dict.fromkeys(note.values["name"] for note in group if "name" in note.values)
        return replace(group[0], values=group[0].values | ({"name": ", ".join(names)} if names else {}))

    return tuple(map(joined, groups.values()))
