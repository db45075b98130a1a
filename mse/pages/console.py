"""Sentences and tables in a terminal or a pipe. Nothing is ever cut short, and no Unicode is assumed."""

import re
import shutil
import sys
import unicodedata
from collections.abc import Iterable, Iterator
from functools import partial
from io import StringIO
from textwrap import wrap
from typing import TextIO

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from mse.language import Language
from mse.pages.page import Block, Bullets, Code, Section, Warnings, walk
from mse.pages.table import CLOSE_CALL, Cell, Table

_STAND_INS = {"±": "+/-", "≥": ">=", "≤": "<=", "–": "-", "−": "-", "’": "'", "«": '"', "»": '"', "“": '"', "”": '"'}
_STAND_INS |= {"×": "x", "œ": "oe", "·": "-", "✓": "pass", "✗": "FAIL"}
_COLOURS = {"pass": "cyan", "fail": "bold yellow", "": ""}
_GAP = 3


def print_blocks(blocks: Iterable[Block], language: Language, file: TextIO | None = None, styled: bool = True) -> None:
    """Print all but the figures, by default on standard output. A terminal gets colours if `styled`."""
    file = file or sys.stdout
    width = shutil.get_terminal_size((120, 24)).columns
    printer = _Printer(file, width, language, styled)
    for block in walk(blocks):
        match block:
            case str():
                printer.say(block)
            case Section(title=title):
                printer.say("")
                printer.say(title, "bold underline")
            case Bullets(items=items) | Warnings(items=items):
                for item in items:
                    printer.say(item, bullet="- " if isinstance(block, Bullets) else "! ")
            case Code(text=text):
                print("\n".join(map(printer.plain, text.splitlines())), file=file)
            case Table():
                printer.table(block)


def as_text(blocks: Iterable[Block], language: Language) -> str:
    """What `print_blocks` would print, without colours."""
    print_blocks(blocks, language, text := StringIO(), styled=False)
    return text.getvalue().strip()


class _Printer:
    def __init__(self, file: TextIO, width: int, language: Language, styled: bool) -> None:
        self.file, self.width, self.language = file, max(width, 40), language
        self.encoding = getattr(file, "encoding", None) or "utf-8"
        self.console = partial(Console, file=file, force_jupyter=False, force_terminal=None if styled else False)

    def plain(self, text: str) -> str:
        """`text` with no control codes, in letters that the console has."""
        text = re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)
        return text if text.isascii() else "".join(map(self._letter, text))

    def _letter(self, letter: str) -> str:
        if letter.encode(self.encoding, "ignore"):
            return letter
        unaccented = unicodedata.normalize("NFKD", letter).encode("ascii", "ignore").decode()
        return _STAND_INS.get(letter) or unaccented or letter.encode("ascii", "backslashreplace").decode()

    def say(self, text: str, style: str = "", bullet: str = "") -> None:
        lines = _wrapped(self.plain(text), self.width - len(bullet) - 1)
        indented = bullet + f"\n{' ' * len(bullet)}".join(lines)
        self.console().print(Text(indented, style), soft_wrap=True)

    def table(self, table: Table) -> None:
        """A table too wide for the terminal is printed in parts, each with the rows' names."""
        rows = table.cells
        columns = [
            self._column(heading, [row[at] for row in rows], at >= table.names and table.is_prose(at))
            for at, heading in enumerate(table.headings)
        ]
        widths = [max(cell_len(line) for text in column for line in text.plain.split("\n")) for column in columns]
        self.say("")
        self.say(table.title, "bold")
        for part in self._parts(widths, table.names):
            shown = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
            if self._letter("─") != "─" or not self.encoding.lower().startswith("utf"):
                shown.box = box.Box("    \n    \n -- \n    \n    \n    \n    \n    \n", ascii=True)
            for at in part:
                shown.add_column(columns[at][0], no_wrap=True)
            for row in range(1, len(rows) + 1):
                shown.add_row(*(columns[at][row] for at in part))
            self.console(width=sum(widths[at] + _GAP for at in part), height=25).print(shown, crop=False)
            self.say("")
        if table.note:
            self.say(table.note)

    def _column(self, heading: str, cells: list[Cell], prose: bool) -> list[Text]:
        texts = [self.plain(self._words(cell)) for cell in cells]
        texts = ["\n".join(_wrapped(text, 60)) for text in texts] if prose else texts
        width = max([14, *(min(len(text), 60) for text in texts)])
        lines = [piece for line in heading.split("\n") for piece in _wrapped(self.plain(line), width)]
        return [
            Text("\n".join(lines)),
            *(Text(text, _COLOURS[cell.verdict]) for text, cell in zip(texts, cells, strict=True)),
        ]

    def _words(self, cell: Cell) -> str:
        if cell.value is None:
            return f"{cell.text} ({cell.detail})" if cell.detail else cell.text
        word = self.language(f"page.terminal_{cell.verdict}") + CLOSE_CALL * cell.close_call if cell.verdict else ""
        return " ".join(
            filter(None, (cell.text, f"({cell.detail})" if cell.limits and cell.detail else cell.detail, word))
        )

    def _parts(self, widths: list[int], names: int) -> Iterator[list[int]]:
        part = list(range(names))
        for at in range(names, len(widths)):
            if len(part) > names and sum(widths[column] + _GAP for column in (*part, at)) - _GAP >= self.width:
                yield part
                part = list(range(names))
            part.append(at)
        yield part


def _wrapped(text: str, width: int) -> list[str]:
    return wrap(text, width, break_long_words=False, break_on_hyphens=False)
