"""A text file read as one stream of numbers, each of which remembers its line."""

import re
from math import inf, nan, prod

import numpy as np

from mse.errors import InputError

_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_LARGEST = 1e100


def parse_number(word: str) -> float | None:
    """The number that a word spells: NaN for `NA`, and None if it is not one."""
    if word.upper() in ("NA", "NAN"):
        return nan
    return float(word) if _NUMBER.fullmatch(word) and abs(float(word)) < _LARGEST else None


def not_a_number(word: str) -> str:
    advice = " Write decimals with a point, and part values with spaces." if re.search(r"\d[,;]", word) else ""
    return f'"{word[:40]}" is not a number.{advice}'


class NumberStream:
    """Numbers in order, whatever the line breaks. Everything from `#` to a line's end is a comment.

    One value too few shifts all that follow, so a fault shows long after its cause. The stream therefore remembers
    the first table that did not sit squarely on its lines, and any error begins there.
    """

    def __init__(self, text: str, name: str) -> None:
        self.name, self.lines = name, text.split("\n")
        self._words: list[str] = []
        line_of, paragraph_of, paragraph = [], [], 0
        for number, line in enumerate(self.lines, 1):
            words = line.partition("#")[0].split()
            paragraph += line.lstrip().startswith("#")
            self._words += words
            line_of += [number] * len(words)
            paragraph_of += [paragraph] * len(words)
        self._line_of, self._paragraph_of = np.array(line_of, dtype=int), np.array(paragraph_of, dtype=int)
        self._start = self._next = 0
        self._section = self._first_irregularity = ""

    @property
    def line(self) -> int:
        """The line of the last number taken."""
        return int(self._line_of[self._next - 1])

    def fault(self, cause: str, position: int = 0) -> InputError:
        """An error about the section last taken, at a position within it."""
        at = min(self._start + position, len(self._words) - 1)
        found = f"{self._section}, line {self._line_of[at] if at >= 0 else 1}: {cause}"
        if self._first_irregularity:
            return InputError(f"{self.name}, {self._first_irregularity} That may be why reading stopped at {found}")
        return InputError(f"{self.name}, {found}")

    def take(self, section: str, *shape: int, least: float = -inf, most: float = inf) -> np.ndarray:
        """The next numbers. `NA` is allowed only where there are no limits."""
        self._section, self._start, count = section, self._next, prod(shape)
        words = self._words[self._start : self._start + count]
        numbers = [parse_number(word) for word in words]
        if None in numbers:
            raise self.fault(not_a_number(words[numbers.index(None)]), numbers.index(None))
        if len(words) < count:
            raise self.fault(f"the file ends after {len(words)} of this section's {count} values.", count)
        self._next += count
        values = np.array(numbers, dtype=float)
        self._watch_layout(shape)
        if (least, most) != (-inf, inf):
            limits = f"from {least:g} to {most:g}" if most < inf else f"{least:g} or more"
            self.require((values >= least) & (values <= most), f"must be {limits}")
        return values.reshape(shape)

    def whole(self, section: str, *shape: int, least: float = -inf, most: float = inf) -> np.ndarray:
        values = self.take(section, *shape, least=least, most=most)
        self.require((values == np.round(values)) & (np.abs(values) < 2**31), "must be a whole number")
        return values.astype(int)

    def peek(self, skip: int, count: int) -> np.ndarray:
        """Numbers further on, left where they are: NaN for any that cannot be read."""
        words = self._words[self._next + skip : self._next + skip + count]
        return np.array([*map(parse_number, words), *[None] * (count - len(words))], dtype=float)

    def require(self, sound: np.ndarray, rule: str) -> None:
        """Refuse the first value of the last section at which `sound` is false."""
        if not np.all(sound):
            position = int(np.argmin(np.ravel(sound)))
            raise self.fault(f"{self._words[self._start + position]} {rule}.", position)

    def _watch_layout(self, shape: tuple[int, ...]) -> None:
        taken = slice(self._start, self._next)
        if len(shape) == 2 and shape[0] > 2:
            lines = np.unique(self._line_of[taken])
            counts = np.searchsorted(self._line_of, lines, "right") - np.searchsorted(self._line_of, lines)
            odd = np.flatnonzero(counts != shape[1])
            crosses = self._paragraph_of[self._start] != self._paragraph_of[self._next - 1]
            if 0 < len(odd) < len(lines) / 2 and not (crosses and odd[0] >= self._lines_in_first_paragraph()):
                cause = f"there are {counts[odd[0]]} values, where the other rows have {shape[1]}."
                if len(lines) == shape[0] and counts.sum() == prod(shape):
                    raise self.fault(cause, int(counts[: odd[0]].sum()))
                self._suspect(lines[odd[0]], cause)
            elif crosses and (rows := self._lines_in_first_paragraph()) > shape[0] / 2:
                self._suspect(lines[rows - 1], f"the table seems to end after {rows} of its {shape[0]} rows.")
            elif 0 < self._surplus() <= 2 * shape[1]:
                self._suspect(self._line_of[self._next], f"the table seems to run on past its {shape[0]} rows.")

    def _lines_in_first_paragraph(self) -> int:
        taken = slice(self._start, self._next)
        return len(np.unique(self._line_of[taken][self._paragraph_of[taken] == self._paragraph_of[self._start]]))

    def _surplus(self) -> int:
        """How many numbers are left before the next comment line."""
        return int(np.searchsorted(self._paragraph_of, self._paragraph_of[self._next - 1], "right")) - self._next

    def _suspect(self, line: int, cause: str) -> None:
        self._first_irregularity = self._first_irregularity or f"{self._section}, line {line}: {cause}"
