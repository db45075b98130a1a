"""What a page says, apart from how it is shown. Every string is plain text in the reader's language, never markup."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias, TypeVar

from mse.language import Language
from mse.pages.figure import Figure
from mse.pages.table import Table

Kind = TypeVar("Kind")


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


@dataclass(frozen=True)
class Warnings:
    items: Sequence[str]


@dataclass(frozen=True)
class Code:
    text: str


@dataclass(frozen=True)
class Section:
    """Sections nest. One that is `folded` shows only its title until it is clicked, or printed."""

    title: str
    blocks: Sequence["Block"]
    folded: bool = False


Block: TypeAlias = str | Bullets | Warnings | Code | Table | Figure | Section
"""A string is a paragraph."""


@dataclass(frozen=True)
class Page:
    title: str
    language: Language
    sections: Sequence[Section]
    subtitle: str = ""
    notice: str = ""
    """Shown at the top of the page, and on every sheet and figure file: for synthetic data, say."""

    def all(self, kind: type[Kind]) -> list[Kind]:
        """Every block of one kind, in reading order."""
        return [block for block in walk(self.sections) if isinstance(block, kind)]


def folded_if_long(table: Table, most_rows: int = 12) -> Block:
    return Section(table.title, [table], folded=True) if len(table.rows) > most_rows else table


def walk(blocks: Iterable[Block]) -> Iterator[Block]:
    for block in blocks:
        yield block
        if isinstance(block, Section):
            yield from walk(block.blocks)
