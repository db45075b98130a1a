"""Which columns and rows of each table were used, so that the rest can be listed."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from mse.tables.source import Source


@dataclass
class Usage:
    """Of one table."""

    columns: tuple[str, ...] = ()
    rows: dict[int, str] = field(default_factory=dict)
    """By line, the name of the series that the row belongs to, if it has one."""
    other_lines: tuple[int, ...] = ()
    """Titles, notes and rows that were commented out."""
    used_columns: set[str] = field(default_factory=set)
    used_lines: set[int] = field(default_factory=set)

    @property
    def unused_columns(self) -> list[str]:
        return [column for column in self.columns if column not in self.used_columns]

    @property
    def unused_rows(self) -> dict[int, str]:
        return {line: name for line, name in self.rows.items() if line not in self.used_lines}


_watched: ContextVar[dict[Source, Usage] | None] = ContextVar("watched", default=None)


@contextmanager
def watching() -> Iterator[dict[Source, Usage]]:
    """Gives the usage of each table that is opened inside."""
    token = _watched.set(tables := dict[Source, Usage]())
    try:
        yield tables
    finally:
        _watched.reset(token)


def usage_of(source: Source) -> Usage | None:
    """None, unless tables are being watched."""
    tables = _watched.get()
    return None if tables is None else tables.setdefault(source, Usage())


def mark(source: Source, column: str, lines: Iterable[int] = ()) -> None:
    if usage := usage_of(source):
        usage.used_columns.add(column)
        usage.used_lines.update(lines)
