"""What differs between the records of two runs."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from difflib import SequenceMatcher
from math import hypot, isclose
from pathlib import Path
from typing import Any, NamedTuple

from experiments.reading.finding import FILE_NAME
from experiments.record.record import Found, Record, checksum_of
from mse.errors import InputError
from mse.language import Language
from mse.tables import read_text

KINDS = ("data", "setting", "fit", "reference_point", "metric", "verdict")
_NAMED = 3


class Change(NamedTuple):
    """A value is None on the side that lacks it."""

    kind: str
    name: str
    old: Any
    new: Any
    standard_error: float | None = None
    """Of the difference, were the two runs independent."""

    @property
    def within_error(self) -> bool | None:
        return None if self.standard_error is None else abs(self.new - self.old) < 2 * self.standard_error


def changes_between(old: Record, new: Record) -> list[Change]:
    fits = [] if old.fits is None or new.fits is None else _of_findings("fit", old.fits, new.fits)
    return [
        *input_changes(old, new),
        *fits,
        *_of_findings("reference_point", old.points, new.points),
        *_of_findings("metric", old.metrics, new.metrics),
        *(_of_findings("metric", old.alarms, new.alarms) if old.alarms and new.alarms else ()),
        *differences("verdict", old.verdicts, new.verdicts),
    ]


def input_changes(old: Record, new: Record) -> list[Change]:
    """Data first, and then settings, among which is the user's code."""
    changes = list(differences("setting", old.settings, new.settings))
    if old.checksums is not None and new.checksums is not None:
        for file in differences("data", old.checksums, new.checksums):
            changes += _of_file(file, old.folder, new.folder) if file.name != FILE_NAME else []
        changes += map(_shortened, differences("data", old.outside, new.outside))
    return sorted(changes, key=lambda change: KINDS.index(change.kind))


def differences(kind: str, old: Mapping[str, Any], new: Mapping[str, Any]) -> Iterator[Change]:
    for name in {**old, **new}:
        if old.get(name) != new.get(name):
            yield Change(kind, name, old.get(name), new.get(name))


def _of_findings(kind: str, old: Found, new: Found) -> Iterator[Change]:
    for name in {**old, **new}:
        (before, old_error), (after, new_error) = (found.get(name, [None, None]) for found in (old, new))
        if before is None or after is None:
            yield from [Change(kind, name, before, after)] * (before != after)
        elif not isclose(before, after, rel_tol=1e-9, abs_tol=1e-12):
            error = None if old_error is None or new_error is None else hypot(old_error, new_error)
            yield Change(kind, name, before, after, error)


def _shortened(file: Change) -> Change:
    return file._replace(old=file.old and f"SHA-256 {file.old[:12]}", new=file.new and f"SHA-256 {file.new[:12]}")


def _of_file(file: Change, old: Path, new: Path) -> list[Change]:
    """By cell where the layout is known, and otherwise by line. Failing that, by its checksums."""
    from operating_models.formats.cells import cells_of

    paths, kind = (old / file.name, new / file.name), "setting" if file.name.endswith(".py") else "data"
    name = file.name.removeprefix("data/")
    if all(path.is_file() and checksum_of(path) == one for path, one in zip(paths, (file.old, file.new), strict=True)):
        before, after = map(cells_of, paths) if kind == "data" else (None, None)
        found = list(differences(kind, before, after)) if before and after else []
        with suppress(InputError):
            found = found or list(_of_lines(kind, *(read_text(path).splitlines() for path in paths)))
        if found:
            return [change._replace(name=f"{name}: {change.name}") for change in found]
        if before and after:  # the same values, saved again
            return []
    return [_shortened(file._replace(kind=kind, name=name))]


def _of_lines(kind: str, old: Sequence[str], new: Sequence[str]) -> Iterator[Change]:
    for tag, start, end, at, to in SequenceMatcher(None, old, new).get_opcodes():
        if tag != "equal":
            yield Change(kind, f"line {at + 1}", "\n".join(old[start:end])[:500], "\n".join(new[at:to])[:500])


def as_text(value: Any) -> str:
    """Empty for a value that is not there."""
    if isinstance(value, float):
        return f"{value:.15g}"
    return "" if value is None else value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def spelt_out(changes: Sequence[Change], language: Language) -> str:
    """The first few, with their values."""
    named = [f"{one.name} ({as_text(one.old) or '–'} → {as_text(one.new) or '–'})" for one in changes[:_NAMED]]
    more = [language("names.more", count=len(changes) - _NAMED)] if changes[_NAMED:] else []
    return "; ".join(" ".join(text.split())[:120] for text in (*named, *more))


def in_one_line(changes: Sequence[Change], language: Language) -> str:
    inputs, counts = [one for one in changes if one.kind in KINDS[:2]], Counter(one.kind for one in changes)
    found = ", ".join(
        f"{language(f'record.kind.{kind}').lower()} ({counts[kind]})" for kind in KINDS[2:] if counts[kind]
    )
    return language(
        "record.line",
        inputs=spelt_out(inputs, language) or language("record.none"),
        findings=found or language("record.none"),
    )
