"""A data file as named values, so that two versions of it can be compared by table and year."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mse.errors import InputError
from mse.tables import Source, read_table, read_text
from mse.tables.cells import is_missing, role
from mse.tables.source import TABLE_SUFFIXES, WORKBOOK_SUFFIXES, tables_in
from operating_models.formats.assessment_data.asap3_layout import Asap3File
from operating_models.formats.assessment_data.lowestoft_layout import LowestoftFile
from operating_models.formats.assessment_data.number_stream import NumberStream

Cells = Iterator[tuple[str, Any]]


def cells_of(path: Path) -> dict[str, Any] | None:
    """By names such as `2015, catch`. A missing value is left out. None for a file of no known layout."""
    for reader in (_of_workbook, _of_quantity, _of_surveys, _of_asap3, _of_text_table):
        with suppress(InputError):
            if cells := {name: value for name, value in reader(path) if value == value}:
                return cells
    return None


def _of_workbook(path: Path) -> Cells:
    for source in tables_in(path) if path.suffix.lower() in WORKBOOK_SUFFIXES else ():
        with suppress(InputError):
            yield from ((f"{source.sheet}, {name}", value) for name, value in _of_table(source))


def _of_text_table(path: Path) -> Cells:
    if path.suffix.lower() in TABLE_SUFFIXES:
        yield from _of_table(Source(path))


def _of_table(source: Source) -> Cells:
    """A row is known by its year, age and names."""
    table, seen = read_table(source), Counter[str]()
    texts = [table.texts(at) for at in range(len(table.columns))]
    keys = [
        at
        for at, heading in enumerate(table.columns)
        if (role(heading) in ("year", "age", "simulation") or not table.has_numbers(at))
        and role(heading) != "remark"
        and not all(map(is_missing, texts[at]))
    ]
    plain = [role(table.columns[at]) == "year" or not table.has_numbers(at) for at in keys]
    for row, cells in enumerate(table.rows):
        label = ", ".join(
            texts[at][row] if alone else f"{table.columns[at]} {texts[at][row]}"
            for at, alone in zip(keys, plain, strict=True)
        )
        seen[label] += 1
        label += f" ({seen[label]})" * (seen[label] > 1)
        for at in (at for at in range(len(texts)) if at not in keys and not is_missing(texts[at][row])):
            value: float | str = texts[at][row]
            with suppress(InputError):
                value = table.notation.number(cells[at])
            yield ", ".join(filter(None, (label.strip(), table.columns[at]))), value


def _of_frame(values: pd.DataFrame, name: str = "") -> Cells:
    for (year, column), value in values.stack().items():
        yield ", ".join(filter(None, (name, str(year), column if isinstance(column, str) else f"age {column}"))), value


def _of_quantity(path: Path) -> Cells:
    yield from _of_frame(LowestoftFile(path).quantity()[0])


def _of_surveys(path: Path) -> Cells:
    for survey in LowestoftFile(path).surveys():
        yield f"{survey.name}, timing", survey.timing
        yield from _of_frame(survey.values, survey.name)


def _of_asap3(path: Path) -> Cells:
    file = Asap3File(NumberStream(read_text(path), str(path)))
    ages = [f"column {age}" for age in range(1, file.ages + 1)]
    tables = {"natural mortality": (file.natural_mortality, ages), "maturity": (file.maturity, ages)}
    tables |= {f"weight matrix {at}": (values, ages) for at, values in enumerate(file.weights, 1)}
    for at, fleet in enumerate(file.fleet_names):
        errors = np.stack([file.catch_cv[at], file.catch_sample_size[at]], axis=1)
        tables[f"catch of {fleet}"] = np.hstack([file.catch[at], errors]), [*ages, "total", "CV", "sample size"]
        tables[f"discards of {fleet}"] = file.discards[at], [*ages, "total"]
    for name, rows in zip(file.index.names, file.index.rows, strict=True):
        tables[f"index {name}"] = rows[:, 1:], ["value", "CV", *ages, "sample size"]
    for name, (values, columns) in tables.items():
        yield from _of_frame(pd.DataFrame(values, file.years, columns), name)
