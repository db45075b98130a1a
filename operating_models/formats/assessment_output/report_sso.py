"""The layout of Stock Synthesis's Report.sso: sections and columns by name. `stock_synthesis` gives them meaning."""

import re
from functools import cached_property
from io import StringIO

import numpy as np
import pandas as pd

from mse.errors import InputError

_SPELLINGS = {"gender": "sex", "year": "yr", "name": "fleet_name"}
_NO_NUMBER = ["_", "NA", "nan", "-nan", "-nan(ind)", "-1.#IND", "1.#QNAN", "1.#INF", "-1.#INF", "inf", "-inf"]


def is_report(start: bytes) -> bool:
    return bool(re.match(rb"\s*(?:#V|SS-V)\d", start)) and b"Data_File" in start and b"Convergence" in start


class Report:
    def __init__(self, text: str) -> None:
        self.text = text.replace("\r", "")

    @cached_property
    def version(self) -> str:
        found = re.match(r"\s*(?:#V|SS-V)(\d+\.\d+)([\w.]*)", self.text)
        if not found or found[1] not in ("3.24", "3.30"):
            raise InputError(
                f"it is from version {found and found[1]} of Stock Synthesis. Only 3.24 and 3.30 are known."
            )
        return found[1] + found[2]

    def after(self, pattern: str) -> list[str]:
        """The words that follow some at the start of a line."""
        return found[1].split() if (found := re.search(rf"\n *(?:{pattern}) +(.*)", self.text)) else []

    def number(self, pattern: str, otherwise: float) -> float:
        return to_number(next(iter(self.after(pattern)), "_"), otherwise)

    def lines(self, section: str, header: str, row: str) -> tuple[list[str], list[str]] | None:
        """The headings and the rows of a table. Its section's name stands in the list of contents too."""
        for title in re.finditer(rf"\n *{section}\b.*", self.text):
            near = self.text[title.end() : title.end() + 50_000].split("\n", 12)[:-1]
            if (
                at := next((at for at, line in enumerate(near) if re.match(header, line.strip(), re.I)), None)
            ) is not None:
                start = title.end() + sum(len(line) + 1 for line in near[: at + 1])
                end = re.compile(rf"\n(?! *(?:{row}))").search(self.text, start - 1)
                if end is None or end.end() == len(self.text):
                    raise InputError(f"it ends within the table {section}, so it is cut short.")
                headings = [_SPELLINGS.get(word, word) for word in near[at].lower().split()]
                return headings, self.text[start : end.start()].splitlines()
        return None

    def table(self, section: str, header: str, row: str = r"-?\d") -> pd.DataFrame:
        if (found := self.optional(section, header, row)) is None:
            raise InputError(f"it has no table {section}. It may be cut short, or written with too little detail.")
        return found

    def optional(self, section: str, header: str, row: str = r"-?\d") -> pd.DataFrame | None:
        """Ages are headed by their numbers. Words beyond the last heading are left out."""
        if not (found := self.lines(section, header, row)) or not found[1]:
            return None
        headings, rows = found
        names = [name if name not in headings[:at] else f"{name}.{at}" for at, name in enumerate(headings)]
        words = [line.split(None, len(names))[: len(names)] for line in rows]
        if names[-1].isdecimal() and (short := next((one for one in words if len(one) < len(names)), None)):
            raise InputError(f'in {section}, the row "{" ".join(short[:10])} …" lacks some ages. It may be cut short.')
        text = StringIO("\n".join(map(" ".join, words)))
        return pd.read_csv(text, sep=" ", names=names, na_values=_NO_NUMBER, quoting=3, low_memory=False)

    @cached_property
    def derived(self) -> dict[str, tuple[float, float]]:
        """Each derived quantity's value and standard deviation, by its label."""
        found = self.lines("DERIVED_QUANTITIES", r"label +value", r"\S+ +\S") or ([], [])
        rows = (line.split() for line in found[1])
        return {row[0].replace("SPB_", "SSB_"): (to_number(row[1]), to_number([*row, "_"][2])) for row in rows}


def to_number(word: str, otherwise: float = np.nan) -> float:
    try:
        return float(word)
    except ValueError:
        return otherwise


def next_numbers_in(text: str) -> np.ndarray:
    """By draw and age, from posterior_vectors.sso, summed over areas and sexes."""
    rows = [line.split() for line in text.splitlines() if " N_at_Age " in line]
    if not rows or len({len(row) for row in rows}) > 1:
        raise InputError("its draws have no whole rows N_at_Age, as posterior_vectors.sso has.")
    table = pd.DataFrame([row[row.index("N_at_Age") + 3 :] for row in rows], [" ".join(row[:2]) for row in rows])
    return np.asarray(table.astype(float).groupby(level=0, sort=False).sum())
