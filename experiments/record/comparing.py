"""`compare`: what changed between two runs, as a table and a page."""

from collections.abc import Iterator
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from experiments.record.changes import KINDS, Change, as_text, changes_between, in_one_line
from experiments.record.record import Record, record_of
from mse.errors import InputError
from mse.language import Language
from mse.output import Outputs, write_csv
from mse.pages.display import Displayed
from mse.pages.html import write_page
from mse.pages.page import Block, Bullets, Page, Section, Warnings, folded_if_long
from mse.pages.table import Cell, Table, verdict

TABLE, PAGE = "changes.csv", "comparison.html"
_MOST_ROWS = 500
_READING_ORDER = ("verdict", "data", "setting", "metric", "reference_point", "fit")


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Displayed):
    """Two runs side by side. `changes` is a pandas table, and a notebook shows the page."""

    _old: Record
    _new: Record
    _changes: list[Change]
    _language: Language

    @property
    def changes(self) -> pd.DataFrame:
        """`kind, name, old, new, within_error`. The last is NA for what has no simulation error."""
        rows = [(one.kind, one.name, one.old, one.new, one.within_error) for one in self._changes]
        table = pd.DataFrame(rows, columns=["kind", "name", "old", "new", "within_error"], dtype=object)
        return table.astype({"within_error": "boolean"})

    def __repr__(self) -> str:
        words = self._language
        return " ".join([in_one_line(self._changes, words) if self._changes else words("record.same"), *self._gaps()])

    def _gaps(self) -> list[str]:
        return [self._language("record.no_inputs")] * (None in (self._old.checksums, self._new.checksums))

    def _pages(self) -> Iterator[tuple[str, Page]]:
        yield "", self._summary()

    def _summary(self) -> Page:
        words, runs = self._language, {"old": self._old, "new": self._new}
        made = [
            words(f"record.{side}_run", date=run.date or "–", versions=", ".join(map(" ".join, run.versions.items())))
            for side, run in runs.items()
        ]
        opening = in_one_line(self._changes, words) if self._changes else words("record.same")
        sections = [Section(words("record.summary"), [opening, Warnings(self._gaps()), Bullets(made)])]
        for kind in _READING_ORDER:
            if changes := [one for one in self._changes if one.kind == kind]:
                sections.append(Section(words(f"record.kind.{kind}"), [_table(kind, changes, words)]))
        notices = dict.fromkeys(run.notice.get(words.code, "") for run in runs.values())
        return Page(words("record.title"), words, sections, notice=" ".join(notices).strip())


def _table(kind: str, changes: list[Change], words: Language) -> Block:
    """Differences beyond simulation error come first."""

    def cell(value: Any) -> Cell | str:
        if kind == "verdict":
            return verdict(value or "", False, words)
        if kind in KINDS[2:] and value is not None:
            return Cell(words.number(value, max(0, 3 - int(f"{value:e}".partition("e")[2]))), value)
        text = as_text(value) or "–"
        return text.replace(".", words.number(0.5)[1]) if isinstance(value, float) else text

    has_errors = kind in ("metric", "reference_point")
    rows: list[list[Cell | str]] = [
        [one.name, cell(one.old), cell(one.new), *[words(f"record.error.{one.within_error}".lower())] * has_errors]
        for one in sorted(changes, key=lambda one: bool(one.within_error))[:_MOST_ROWS]
    ]
    headings = [words(f"record.{key}") for key in (f"named.{kind}", "old", "new", *["error.heading"] * has_errors)]
    notes = [words("record.error.note")] * has_errors + [words("record.rest", count=_MOST_ROWS)] * (
        len(changes) > len(rows)
    )
    table = Table(words("record.count", count=len(changes)), headings, rows, " ".join(notes))
    return table if kind == "verdict" else folded_if_long(table, 25)


def compare(
    old: str | PathLike[str], new: str | PathLike[str], out: str | PathLike[str] | None = None, *, language: str = "en"
) -> Comparison:
    """What changed between two runs' folders. `changes.csv` and a page are written only if `out` names a folder."""
    words, records = Language(language), (record_of(Path(old)), record_of(Path(new)))
    if all(subjects := [_subjects(record) for record in records]) and not subjects[0] & subjects[1]:
        raise InputError(f"{old} and {new} have no stock and no data in common, so there is nothing to compare.")
    comparison = Comparison(*records, changes := changes_between(*records), words)
    if out is not None:
        values = [(one.kind, one.name, *map(_for_csv, (one.old, one.new))) for one in changes]
        with Outputs(Path(out)) as files:
            write_csv(pd.DataFrame(values, columns=["kind", "name", "old", "new"], dtype=object), files.path(TABLE))
            write_page(comparison._summary(), files.path(PAGE))
    return comparison


def _for_csv(value: Any) -> Any:
    return value if type(value) in (int, float) else as_text(value)


def _subjects(record: Record) -> set[str]:
    stocks = {key.split(".")[1] for key in record.settings if key.startswith("stocks.")}
    return stocks | {checksum for name, checksum in (record.checksums or {}).items() if name.startswith("data/")}
