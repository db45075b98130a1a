"""A table that can be shown on a page, in a workbook and in a terminal."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import ceil, floor, isfinite, log10
from typing import Any

from mse.language import Language, significant_decimals

SYMBOLS = {"pass": "✓", "fail": "✗", "": ""}
CLOSE_CALL = "?"


@dataclass(frozen=True)
class Cell:
    """What is shown, and the full number behind it."""

    text: str
    value: float | None = None
    decimals: int = 0
    detail: str = ""
    """Shown small, after the text: the standard error, or limits."""
    standard_error: float | None = None
    limits: tuple[float, float] | None = None
    verdict: str = ""
    """`pass`, `fail` or empty."""
    close_call: bool = False

    @property
    def symbol(self) -> str:
        return SYMBOLS[self.verdict] + (CLOSE_CALL if self.close_call else "")


@dataclass(frozen=True)
class Table:
    """The first `names` columns say what a row is about. A line break in a heading starts its small print."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[Cell | str]]
    note: str = ""
    sheet: str = ""
    """A short name for its sheet in a workbook. Default: the title."""
    names: int = 1

    @property
    def cells(self) -> list[list[Cell]]:
        return [[Cell(cell) if isinstance(cell, str) else cell for cell in row] for row in self.rows]

    def parts(self, most: int = 9) -> list[list[int]]:
        """The columns in groups that fit across a page, each after the names. Verdicts stay together if they can."""
        values = range(self.names, len(self.headings))
        judged = max(
            (at + 1 for row in self.cells for at, cell in enumerate(row[self.names :]) if cell.verdict), default=0
        )
        if max(judged, len(values) - judged) <= most < len(values):
            groups = [values[:judged], values[judged:]]
        else:
            size = ceil(len(values) / ceil(len(values) / most)) if values else 1
            groups = [values[start : start + size] for start in range(0, len(values) or 1, size)]
        return [[*range(self.names), *group] for group in groups]

    def is_prose(self, column: int) -> bool:
        return all(isinstance(row[column], str) for row in self.rows)


def number(
    value: float, language: Language, decimals: int | None = None, limits: tuple[float, float] | None = None
) -> Cell:
    """A number to so many decimals, or else to three significant digits, perhaps with its limits."""
    if not isfinite(value):
        return Cell("–")
    decimals = significant_decimals(value) if decimals is None else decimals
    cell = Cell(language.number(value, decimals), float(value), decimals)
    if limits is None:
        return cell
    low, high = (language.number(limit, decimals) for limit in limits)
    return replace(cell, limits=limits, detail="" if low == high else language("page.range", low=low, high=high))


def estimate(
    value: float,
    standard_error: float,
    language: Language,
    share: bool = False,
    passes: Callable[[Any], object] | None = None,
    most_decimals: int = 12,
) -> Cell:
    """A value, with the digits that its standard error supports. A share has at least two decimals.

    Digits are added where rounding would carry the value to the other side of the standard that `passes` tests.
    """
    if not isfinite(value):
        return Cell("–")
    finest = min(3 if share else significant_decimals(value, 4), most_decimals)
    if standard_error > 10**-finest / 2:
        magnitude = floor(log10(float(f"{standard_error:.0e}")))
        decimals = min(finest, -magnitude if magnitude <= 0 else 1 - magnitude)
    else:
        decimals = next(places for places in range(finest + 1) if round(value, places) == round(value, finest))
    decimals = max(decimals, 2) if share else decimals
    while passes and decimals < 9 and bool(passes(round(value, decimals))) != bool(passes(value)):
        decimals += 1
    shown, error = (language.number(round(part, decimals), max(decimals, 0)) for part in (value, standard_error))
    detail = f"±{error}" if round(standard_error, decimals) > 0 else ""
    return Cell(shown, float(value), max(decimals, 0), detail, float(standard_error))


def verdict(outcome: str, close_call: bool, language: Language) -> Cell:
    """A verdict in words."""
    text = language(f"page.{outcome}") if outcome else "–"
    return Cell(text, detail=language("page.close_call") if close_call else "", verdict=outcome, close_call=close_call)
