"""What the writing in a cell means: a number, a missing value, the name of a column, an age."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import filterfalse, groupby
from math import isfinite, nan
from typing import TypeAlias, cast

from mse.errors import InputError

Cell: TypeAlias = str | float
"""Trimmed text, or a number that a workbook stored as one."""

UNCALCULATED, NOT_AVAILABLE = "#UNCALCULATED!", "#N/A!"
"""What stands for a workbook's formula without a value, and for one that failed to find any."""

_MISSING = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "null", "-", "--", "–", "—", "−", "."})
_EXPONENT = r"(?:[eE][+-]?[0-9]+)?"
_POINT = re.compile(rf"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+){_EXPONENT}")
_COMMA = re.compile(rf"[+-]?[0-9]*,[0-9]+{_EXPONENT}")
_SPACED = re.compile(r"[+-]?[1-9][0-9]{0,2}(?:[\s'’][0-9]{3})+(?:[.,][0-9]+)?")
_GROUPED = {
    ",": re.compile(r"[+-]?[1-9][0-9]{0,2}(?:,[0-9]{3})+(?:\.[0-9]+)?"),
    ".": re.compile(r"[+-]?[1-9][0-9]{0,2}(?:\.[0-9]{3})+(?:,[0-9]+)?"),
}
_EITHER = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_BARE = {".": re.compile(r"[0-9.eE+;-]*"), ",": re.compile(r"(?:[0-9eE+;-]++|,(?=[0-9]))*+")}
"""A column joined by semicolons, in which whatever `float` accepts is a plain number with this decimal mark."""
_AGE = re.compile(r"(?:ages?|x|a)?[ _.\-]*([0-9]{1,4})(?:[.,]0+)?[ _]*(\+|\.|plus|p)?(?: ?(?:ans?|years?|yrs?))?")
_ROLES = {
    "year": re.compile(r"(?:years?|yr|ann.{1,2}es?|an)(?: ?[/\\] ?ages?)?"),
    "age": re.compile(r"ages?(?: ?[/\\] ?(?:years?|annees?))?"),
    "simulation": re.compile(r"simulations?|sim|iter|iteration"),
    "index": re.compile(r"index|indices?"),
    "value": re.compile(r"values?|valeurs?|data"),
    "cv": re.compile(r"cv"),
    "remark": re.compile(r"totals?|sum|somme|notes?|comments?|commentaires?|remarks?|remarques?|sources?"),
}


def written(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def quoted(cell: Cell) -> str:
    text = written(cell)
    return f'"{text}"' if len(text) <= 40 else f'"{text[:37]}..."'


def folded(name: Cell) -> str:
    """A name without its case, accents and doubled spaces."""
    letters = unicodedata.normalize("NFKD", written(name))
    return " ".join("".join(letter for letter in letters if not unicodedata.combining(letter)).casefold().split())


def loosely(name: str) -> str:
    """The name of a table without its case and accents, and with underscores for spaces and hyphens."""
    return re.sub(r"[ _-]+", "_", folded(name))


def role(name: Cell) -> str | None:
    """Which of the columns that the layouts know a heading stands for, in English or French."""
    plain = folded(name)
    return next((meaning for meaning, pattern in _ROLES.items() if pattern.fullmatch(plain)), None)


def age_of(label: Cell) -> tuple[int, bool] | None:
    """The age in `1`, `age1`, `Age 1`, `X1` or `12+`, and whether it is a plus group. R turns `12+` into `X12.`."""
    match = _AGE.fullmatch(folded(label))
    return (int(match[1]), bool(match[2])) if match else None


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.casefold() in _MISSING


def is_number(cell: Cell) -> bool:
    if not isinstance(cell, str):
        return True
    text = cell.replace("−", "-")
    return any(pattern.fullmatch(text) for pattern in (_POINT, _COMMA, _SPACED, *_GROUPED.values()))


def could_be_thousands(text: str) -> bool:
    """Whether a number is written like 1.234 or 1,234."""
    return bool(_EITHER.fullmatch(text))


def spans(numbers: Iterable[int]) -> str:
    """Years, ages or lines as runs: "1970–1973, 1980"."""
    ordered = enumerate(sorted(set(map(int, numbers))))
    runs = ([number for _, number in run] for _, run in groupby(ordered, lambda pair: pair[1] - pair[0]))
    return ", ".join(f"{run[0]}–{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)


def is_year(cell: Cell) -> bool:
    return bool(re.fullmatch(r"[12][0-9]{3}(?:\.0+)?", written(cell)))


@dataclass(frozen=True)
class Notation:
    """What a table's plain cases show its commas and points to mean. That alone settles 1,234 and 1.234."""

    decimal_marks: frozenset[str]
    thousands_marks: frozenset[str]

    @classmethod
    def of(cls, cells: Iterable[Cell], delimiter: str | None) -> "Notation":
        """A workbook has no delimiter."""
        texts = [cell for cell in cells if isinstance(cell, str)]
        decimal, thousands = set[str](), set[str]()
        for mark, plain in ((".", _POINT), (",", _COMMA)):
            marked = [text.replace("−", "-") for text in texts if mark in text]
            if any(plain.fullmatch(text) or _SPACED.fullmatch(text) for text in filterfalse(_EITHER.fullmatch, marked)):
                decimal.add(mark)
            if any(not _EITHER.fullmatch(text) for text in filter(_GROUPED[mark].fullmatch, marked)):
                thousands.add(mark)
        decimal.update("." if mark == "," else "," for mark in thousands)
        # 1.234 may be a thousand and more where semicolons are used, as text in a workbook, or beside a bare 987.
        hundreds = delimiter == "\t" and any(re.fullmatch(r"[1-9][0-9]{2}", text) for text in texts)
        if not decimal and delimiter not in (";", None) and not hundreds:
            decimal.add(".")
        return cls(frozenset(decimal), frozenset(thousands))

    def number(self, cell: Cell) -> float:
        """The cell's value, or NaN where it is missing."""
        if is_missing(cell):
            return nan
        value = float(self._plain(cell.replace("−", "-"))) if isinstance(cell, str) else cell
        if not isfinite(value):
            raise InputError(f"{quoted(cell)} is too large a number.")
        return value

    def numbers(self, cells: Sequence[Cell]) -> list[float]:
        """`number` of each cell. A column of bare numbers, as programs write them, is read in one go."""
        if len(self.decimal_marks) == 1 and set(map(type, cells)) == {str}:
            (mark,), texts = self.decimal_marks, cast(Sequence[str], cells)
            with suppress(ValueError):
                if _BARE[mark].fullmatch(";".join(texts)):
                    values = [*map(float, texts if mark == "." else (text.replace(",", ".") for text in texts))]
                    if isfinite(sum(values)):
                        return values
        return [self.number(cell) for cell in cells]

    def _plain(self, text: str) -> str:
        if match := _EITHER.fullmatch(text):
            return self._settled(text, match[1])
        if _POINT.fullmatch(text):
            return text
        if _COMMA.fullmatch(text) or _SPACED.fullmatch(text):
            return re.sub(r"[\s'’]", "", text).replace(",", ".")
        for mark, pattern in _GROUPED.items():
            if pattern.fullmatch(text):
                return text.replace(mark, "").replace(",", ".")
        if text == UNCALCULATED:
            raise InputError("the formula has never been calculated. Open the workbook in Excel, and save it again.")
        if text == NOT_AVAILABLE:
            raise InputError("the cell holds the error #N/A. Mend it, or write NA if the value is unknown.")
        raise InputError(f"{quoted(text)} is not a number. Write a number, or leave the cell empty if it is unknown.")

    def _settled(self, text: str, mark: str) -> str:
        small, large = text.replace(",", "."), text.replace(mark, "")
        if self.decimal_marks == {mark}:
            return small
        if mark in self.thousands_marks and mark not in self.decimal_marks:
            return large
        cause = (
            "the table has both decimal points and decimal commas"
            if len(self.decimal_marks) > 1
            else f"the {'comma' if mark == ',' else 'point'} may mark decimals or thousands"
        )
        raise InputError(
            f'"{text}" is ambiguous: {cause}. Write {large} without a thousands separator, '
            f"or {text}0 if it is a decimal, and keep to one decimal mark."
        )
