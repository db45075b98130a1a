"""The rows of a table that a survey's filters keep, with the lines that they came from."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from mse.errors import InputError, suggestion
from mse.language import Message
from mse.tables import Source, Table, read_table
from mse.tables.cells import folded, is_missing, spans, written
from mse.tables.grid import whole_numbers
from mse.tables.table import Bounds
from operating_models.surveys.survey import Survey

POSITIVE, NOT_NEGATIVE = Bounds(positive=True), Bounds()
_TOW_NAMES = ("tow", "tow_id", "haul", "haul_id", "set", "setno", "trait")
_TRIP_NAMES = ("survey", "mission", "cruise", "trip", "vessel")
_MOST_LINES = 5


def label_of(text: str) -> str:
    """The same for 72, 72.0 and 072, as a spreadsheet may have saved one code."""
    try:
        return text if text.isdecimal() and text[0] != "0" else written(float(text))
    except ValueError:
        return folded(text)


def _labels(table: Table, column: str) -> np.ndarray:
    codes, texts = pd.factorize(np.array(table.texts(column), object))
    return np.array(["" if is_missing(text) else label_of(text) for text in texts], object)[codes]


class Rows:
    def __init__(self, source: Source, survey: Survey, notes: list[Message]) -> None:
        self.whole = self.table = read_table(source)
        self.notes = notes
        for key, filters in (("only", survey.only), ("without", survey.without)):
            for column, values in filters.items():
                if self.has(column):
                    self._filter(key, column, [label_of(written(one)) for one in values])

    def _filter(self, key: str, column: str, values: list[str]) -> None:
        labels = self.labels(column)
        if not (kept := np.isin(labels, values) == (key == "only")).any():
            hint = suggestion(values[0], pd.unique(labels)[:50].tolist()) if key == "only" else ""
            raise InputError(f"{key}.{column}: this leaves no row of {self.table.source}. {hint}".strip())
        if unseen := sorted({*values} - {*self.all_labels(column)}) if key == "without" else []:
            said = {"place": self.table.source.label, "filter": f"{key}.{column}", "value": unseen[0]}
            self.notes.append(Message("surveys.matches_nothing", said))
        self.keep(kept, Message("surveys.why.filter", {"filter": f"{key}.{column}"}))

    def has(self, column: str) -> bool:
        return self.table.find(column) is not None

    def keep(self, kept: np.ndarray, why: Message) -> None:
        if not kept.all():
            self.notes.append(left_out(self.table.source, len(kept), int((~kept).sum()), why))
            places, table = np.flatnonzero(kept).tolist(), self.table
            self.table = replace(
                table, rows=[table.rows[at] for at in places], lines=[table.lines[at] for at in places]
            )

    def labels(self, column: str) -> np.ndarray:
        return _labels(self.table, column)

    def all_labels(self, column: str) -> np.ndarray:
        """With the rows that were left out."""
        return _labels(self.whole, column)

    def required_labels(self, column: str) -> np.ndarray:
        if (blank := (labels := self.labels(column)) == "").any():
            raise InputError(
                f'{self.place(blank)}: "{column}" is missing. Give it, or leave the row out with "without".'
            )
        return labels

    def years(self) -> np.ndarray:
        return whole_numbers(self.table, "year")

    def place(self, which: np.ndarray) -> str:
        """Of the first such row."""
        return self.table.place(int(which.argmax()))

    def lines(self, which: np.ndarray) -> str:
        found = [str(self.table.lines[at]) for at in np.flatnonzero(which)[: _MOST_LINES + 1]]
        return ", ".join([*found[:_MOST_LINES], *["…"] * (len(found) > _MOST_LINES)])

    def tow_columns(self) -> tuple[str, ...]:
        """Those that tell tows apart, if the table has a usual name for a tow's number."""
        number = [name for name in _TOW_NAMES if self.has(name)][:1]
        return ("year", *filter(self.has, _TRIP_NAMES), *number) if number else ()

    def keys(self, columns: Sequence[str]) -> pd.MultiIndex:
        return pd.MultiIndex.from_arrays([self.required_labels(name) for name in columns], names=list(columns))

    def refuse_repeats(self, columns: Sequence[str], advice: str = "") -> None:
        if (again := (keys := self.keys(columns)).duplicated()).any():
            first = self.table.lines[int(keys.isin(keys[again][:1]).argmax())]
            named = ", ".join(f"{name} {value}" for name, value in zip(columns, keys[again][0], strict=True))
            raise InputError(f"{self.place(again)}: {named} is already on line {first}. Keep one.{advice}")

    def check_years(self, survey: Survey) -> None:
        """A whole year may be lost to a filter on something else, such as a gear that was spelt otherwise."""
        is_meant = "year" in (*survey.only, *survey.without) or self.table is self.whole
        kept = self.years()
        if not is_meant and (lost := [one for one in np.unique(whole_numbers(self.whole, "year")) if one > kept.max()]):
            self.notes.append(Message("surveys.years_lost", {"place": self.table.source.label, "years": spans(lost)}))

    def check_tows(self, columns: Sequence[str]) -> None:
        """Without a number for each tow, only rows that are alike throughout can be found."""
        self.notes += [Message("surveys.no_numbers", {"place": self.table.source.label}, "note")] * (not columns)
        if columns:
            self.refuse_repeats(columns, ' If they are different tows, list the columns that tell them apart as "tow".')
        elif (again := pd.Index([hash(tuple(row)) for row in self.table.rows]).duplicated()).any():
            values = {"place": self.table.source.label, "count": int(again.sum()), "lines": self.lines(again)}
            self.notes.append(Message("surveys.alike", values))


def left_out(source: Source, total: int, count: int, why: Message) -> Message:
    return Message("surveys.left_out", {"place": source.label, "count": count, "total": total, "why": why}, "note")


def check_filters(survey: Survey, tables: Sequence[Table]) -> None:
    for key, filters in (("only", survey.only), ("without", survey.without)):
        for column in filters:
            if all(table.find(column) is None for table in tables):
                known = [name for table in tables for name in table.columns]
                raise InputError(f'{key}: no table has a column "{column}". {suggestion(column, known)}')
