"""The two layouts of Lowestoft files: a quantity by year and age, and surveys. `lowestoft` gives them meaning."""

import re
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

import numpy as np
import pandas as pd

from mse import limits
from mse.errors import InputError
from mse.language import Message
from mse.tables import read_text
from mse.tables.table import ROUNDING
from operating_models.formats.assessment_data.number_stream import not_a_number, parse_number


@dataclass(frozen=True)
class Survey:
    name: str
    timing: float
    values: pd.DataFrame
    """Over effort, by year and age. A survey of biomass has the one age −1."""


class LowestoftFile:
    """A file read line by line, after its title and codes, which real files often have wrong."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.notes: list[Message] = []
        text = read_text(path)
        lines = [(number, line.strip(" \t,;")) for number, line in enumerate(text.split("\n"), 1)]
        self._lines = [(number, line) for number, line in lines if line.partition("#")[0].strip() or number == 1]
        self._next = 0
        self.line_of: dict[str, int] = {}
        # A comma parts values only where it parts the years too: elsewhere it may be a decimal mark.
        has_commas = re.search(r"(?m)^\s*\d{4}\s*,\s*\d{4}[\s,]*$", text)
        self._separator = re.compile(r"\s*,\s*|\s+" if has_commas else r"[\s;]+")

    def _fault(self, section: str, cause: str, back: int = 1) -> InputError:
        line = self._lines[max(0, min(self._next - back, len(self._lines) - 1))][0]
        return InputError(f"{self.path}, {section}, line {line}: {cause}")

    def _words(self, at: int) -> list[str]:
        return self._separator.split(self._lines[at][1].partition("#")[0].strip())

    def _leading_numbers(self, at: int) -> list[float]:
        numbers = map(parse_number, self._words(at)) if at < len(self._lines) else ()
        return [number for number in takewhile(lambda number: number is not None, numbers) if number is not None]

    def _take(self, section: str, count: int) -> list[float]:
        """The first numbers on the next line. Remarks may follow them."""
        self._next += 1
        if self._next > len(self._lines):
            raise self._fault(section, "the file ends here, too early.")
        numbers, words = self._leading_numbers(self._next - 1), self._words(self._next - 1)
        if len(numbers) < min(count, len(words)):
            raise self._fault(section, not_a_number(words[len(numbers)]))
        if len(numbers) < count:
            raise self._fault(section, f"there are {len(numbers)} values, and {count} are needed.")
        return numbers

    def _range(self, section: str, least: int, most: int, longest: int) -> np.ndarray:
        first, last = self._take(section, 2)[:2]
        if not (least <= first <= last <= most and last - first < longest and first % 1 == last % 1 == 0):
            raise self._fault(section, f"{first:g} to {last:g} cannot be the first and the last.")
        self.line_of[section] = self._lines[self._next - 1][0]
        return np.arange(int(first), int(last) + 1)

    def _skip_heading(self) -> None:
        """Go to the first line of years, however many lines the title and codes take."""
        starts = (at for at in range(min(8, len(self._lines))) if _are_years(self._leading_numbers(at)))
        self._next = next(starts, 2)

    def _rows(self, section: str, labels: list[str], width: int, most: float = np.inf) -> np.ndarray:
        """A line for each label. Columns past the stated ages are common, but one long row is a slip."""
        start, rows = self._next, []
        for label in labels:
            rows.append(self._take(f"{section}{label}", width))
            if (largest := np.nanmax([0, *rows[-1][:width]])) > most * ROUNDING:
                raise self._fault(f"{section}{label}", f"{largest:.10g} cannot be right: the most is {most:g}.")
        if len(long := np.flatnonzero([len(row) > width for row in rows])) == 1 and len(rows) > 2:
            self._next = start + long[0] + 1
            raise self._fault(section + labels[long[0]], f"there are {len(rows[long[0]])} values, not {width}.")
        if len(long):
            self.notes.append(Message("assessment_data.extra_columns", {"name": self.path.name}, "note"))
        while labels == [""] and np.array_equal(self._leading_numbers(self._next), rows[0], equal_nan=True):
            self._next += 1  # one row for all years is often written out for each
        if len(self._leading_numbers(self._next)) >= max(width, 2) or self._is_all_numbers(self._next, width):
            raise self._fault(section, f"there are more rows than the {len(labels)} stated.", back=0)
        values = np.array([row[:width] for row in rows])
        return np.where(values >= 0, np.minimum(values, most), np.nan)

    def _is_all_numbers(self, at: int, width: int) -> bool:
        return at < len(self._lines) and len(self._leading_numbers(at)) == len(self._words(at)) == width

    def quantity(self, most: float = np.inf) -> tuple[pd.DataFrame, bool]:
        """The values by year and age, NaN where missing, and whether they are the same in all years."""
        self._skip_heading()
        years = self._range("years", 0, 9999, limits.HISTORY_YEARS)
        ages = self._range("ages", 0, limits.AGES, limits.AGES)
        layout = self._take("layout", 1)[0]
        if layout not in (1, 2, 3, 5):
            raise self._fault("layout", f"{layout:g} is not 1 (year by age), 2 (by age), 3 (one value) or 5 (by year).")
        labels = [f" of {year}" for year in years] if layout in (1, 5) else [""]
        values = self._rows("values", labels, len(ages) if layout in (1, 2) else 1, most)
        if self._next < len(self._lines):
            line = self._lines[self._next][0]
            self.notes.append(Message("assessment_data.extra_rows", {"name": self.path.name, "line": line}, "note"))
        return pd.DataFrame(np.broadcast_to(values, (len(years), len(ages))), years, ages), layout in (2, 3)

    def tonnage(self) -> pd.Series:
        """One total a year. FLR writes them under the ages of the stock, over and over until its rows are full."""
        values = self.quantity()[0]
        stream = values.to_numpy().ravel()
        if np.array_equal(stream, np.resize(stream[: len(values)], len(stream)), equal_nan=True):
            return pd.Series(stream[: len(values)], values.index)
        if (values.nunique(axis=1) > 1).any():
            raise self._fault("values", "a tonnage has one value for each year, and this has one for each age.")
        return values.iloc[:, 0]

    def surveys(self) -> list[Survey]:
        self._skip_heading()
        self._next = max(0, self._next - 1)
        stated = self._leading_numbers(max(0, self._next - 1))[:1]
        found = [self._survey()]
        while self._next < len(self._lines):
            found.append(self._survey())
        if stated and 100 < stated[0] < 200 and stated[0] - 100 != len(found):
            counts = {"name": self.path.name, "stated": int(stated[0] - 100), "found": len(found)}
            self.notes.append(Message("assessment_data.survey_count", counts))
        return found

    def _survey(self) -> Survey:
        name = " ".join(self._lines[self._next][1].split()) if self._next < len(self._lines) else ""
        self._next += 1
        section = f'survey "{name[:60]}"'
        years = self._range(f"{section}, years", 0, 9999, limits.HISTORY_YEARS)
        start, end = self._take(f"{section}, timing", 4)[2:4]
        if not (0 <= start <= 1 and 0 <= end <= 1):
            raise self._fault(f"{section}, timing", f"{start:g} and {end:g} must be shares of the year, from 0 to 1.")
        is_biomass = self._leading_numbers(self._next)[:1] == [-1]
        if is_biomass:
            self._next += 1
        ages = np.array([-1]) if is_biomass else self._range(f"{section}, ages", 0, limits.AGES, limits.AGES)
        rows = self._rows(section, [f", {year}" for year in years], 1 + len(ages))
        effort = np.where(rows[:, :1] > 0, rows[:, :1], np.nan)
        return Survey(name, (start + end) / 2, pd.DataFrame(rows[:, 1:] / effort, years, ages))


def _are_years(numbers: list[float]) -> bool:
    return len(numbers) >= 2 and 1000 <= numbers[0] <= 9999 and 1000 <= numbers[1] <= 9999
