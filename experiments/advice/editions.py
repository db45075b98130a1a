"""Each advice as it was given: `advice/YEAR/NUMBER/`, with its inputs and its page. None is ever replaced."""

import json
import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from math import isnan, nan
from pathlib import Path
from typing import Any, Self

from experiments.advice.checksums import altered, verified, write_checksums
from experiments.advice.real_data import Fishery, RealIndex
from experiments.advice.replay import Replay
from experiments.advice.yearly_advice import YearlyAdvice
from experiments.record.changes import differences, spelt_out
from experiments.record.record import flattened
from mse.errors import InputError
from mse.inputs.paths import copy_data
from mse.language import LANGUAGES, Language, Message
from mse.output import Outputs
from mse.tables import Source

FORMAT_VERSION = 1
_SET_ONCE = ("trigger", "lc", "harvest_rate", "mean_catch", "historical_index", "historical_length")
FOLDER, _FILE = "advice", "advice.json"


@dataclass(frozen=True)
class Edition:
    year: int
    number: int
    serial: int
    """Among the editions of all years, in the order in which they were made."""
    given: dict[str, Any]
    """All that the advice rests on: `index` and `cv` by name and year, `tac` and `catch` by year, and options."""
    columns: dict[str, str]
    stated_tacs: list[int]
    """The years whose TAC the user gave. The others are those of earlier advice."""
    advice: dict[str, Any]
    """As `--json` prints it."""
    format_version: int = FORMAT_VERSION

    @classmethod
    def of(cls, replay: Replay, stated_tacs: list[int], options: Mapping[str, Any], earlier: list[Self]) -> Self:
        """Without its advice. It takes the number of the year's last edition if that had the same inputs."""
        year, indices = replay.year, replay.indices

        def until(series: Mapping[int, float], end: int) -> dict[str, float | None]:
            return {str(past): None if isnan(value) else value for past, value in sorted(series.items()) if past < end}

        end = year + (replay.adopted.entry.modifiers.data_lag == 0)
        given = {
            "index": {name: until(index.values, end) for name, index in indices.items()},
            "cv": {name: until(index.cv, end) for name, index in indices.items()},
            "tac": until(replay.fishery.tac, year),
            "catch": until(replay.fishery.catch, year),
            "first_year": replay.first_year,
            **options,
        }
        own = [one for one in earlier if one.year == year]
        number = own[-1].number + (own[-1].given != given) if own else 1
        columns = {name: index.column for name, index in indices.items()}
        return cls(year, number, len(earlier) + 1, given, columns, [past for past in stated_tacs if past < year], {})

    def series(self, *keys: str) -> dict[int, float]:
        values = self.given[keys[0]][keys[1]] if keys[1:] else self.given[keys[0]]
        return {int(year): nan if value is None else value for year, value in values.items()}

    def against(self, earlier: list[Self]) -> list[Message]:
        """What has changed since this year's last advice or, for its first, since that of the years before."""
        before = [one for one in earlier if (one.year, one.number) < (self.year, self.number)]
        if not before:
            return []
        last, is_again = before[-1], before[-1].year == self.year
        changes = list(differences("data", flattened(last.given), flattened(self.given)))
        if not is_again:
            changes = [one for one in changes if one.old is not None and one.name.startswith(("index", "tac", "catch"))]
            changes = [one for one in changes if one.new is not None or one.name.startswith("index")]
        if not changes:
            return []
        texts = {code: spelt_out(changes, Language(code)).replace("{", "{{").replace("}", "}}") for code in LANGUAGES}
        amount = next((last.advice[key] for key in ("tac", "f") if last.advice[key] is not None), nan)
        values = {"year": last.year, "amount": f"{amount:.5g}", "changes": Message("", wording=texts)}
        return [Message(f"advice.notes.{'again' if is_again else 'revised_since'}", values)]


def moved_levels(advice: YearlyAdvice, earlier: list[Edition]) -> list[Message]:
    """A rule's levels that were set once must come out as they did in the earliest advice that had them."""
    rows = [row for one in sorted(earlier, key=lambda one: one.serial) for row in one.advice["working"]]
    first = {
        name: next((row[name] for row in rows if row.get(name) is not None), now)
        for name, now in advice.steps[-1].terms.items()
        if name in _SET_ONCE
    }
    return [
        Message("advice.notes.moved_level", {"level": Message(f"advice.terms.{name}"), "old": old, "new": new}, "grave")
        for name, old in first.items()
        if abs((new := advice.steps[-1].terms[name]) - old) > 1e-6 * old
    ]


def editions_in(folder: Path, place: str, verify: bool) -> list[Edition]:
    """Those under `place` in a folder, by year and number."""
    found = []
    for name in Outputs(folder).lost() if verify else ():
        raise altered(folder, name, "is missing")
    for home in (folder / place).glob("*/*"):
        if not (home.is_dir() and home.name.isdecimal() and home.parent.name.isdecimal()):
            continue
        inner = home.relative_to(folder).as_posix()
        if verify:
            listed = {name for one in home.glob("checksums-*.json") for name in verified(folder, f"{inner}/{one.name}")}
            if f"{inner}/{_FILE}" not in listed:
                raise altered(folder, inner, "has lost its checksums")
        try:
            stored = json.loads((home / _FILE).read_text("utf-8"))
            if stored["format_version"] > FORMAT_VERSION:
                raise InputError(f"{home} was written by a newer version of mse. Upgrade to open it.")
            found.append(Edition(**stored))
        except InputError:
            raise
        except (OSError, ValueError, KeyError, TypeError):
            raise InputError(f"{home / _FILE} is missing or damaged. Restore it, or move its folder away.") from None
    return sorted(found, key=lambda edition: (edition.year, edition.number))


def remembered_indices(editions: list[Edition]) -> dict[str, RealIndex]:
    found: dict[str, RealIndex] = {}
    for edition in sorted(editions, key=lambda one: one.serial):
        for name, column in edition.columns.items():
            values = (found[name].values if name in found else {}) | edition.series("index", name)
            found[name] = RealIndex(values, column, 0, [])
    return found


def remembered_fishery(editions: list[Edition], year: int) -> tuple[Fishery, dict[int, float]]:
    """The TACs and catches that have been given up to this year's advice, and the TACs that were advised before it."""
    given, advised = Fishery(), {}
    for edition in sorted((one for one in editions if one.year <= year), key=lambda one: one.serial):
        given.tac.update({past: tac for past, tac in edition.series("tac").items() if past in edition.stated_tacs})
        given.catch.update(edition.series("catch"))
        if edition.year < year:
            advised[edition.year] = edition.advice["tac"]
    advised = {past: tac for past, tac in advised.items() if tac is not None}
    return given, advised


def keep_edition(
    edition: Edition, advice: YearlyAdvice, sources: Mapping[str, Source], outputs: Outputs, place: str
) -> Path:
    """Gives its page. An edition that is there already gains only a page in another language."""
    from experiments.advice.page import advice_page, file_name
    from mse.pages.html import write_page

    home, language, folder = f"{place}/{edition.year}/{edition.number}", advice.language, outputs.folder
    if (folder / (page := f"{home}/{file_name(advice, language)}")).exists():
        return folder / page
    files = {page: outputs.path(page)}
    write_page(advice_page(advice, language), files[page])
    if not (folder / (name := f"{home}/{_FILE}")).exists():
        stored = asdict(replace(edition, advice=json.loads(advice.to_json(language.code))))
        files[name] = outputs.path(name)
        files[name].write_text(json.dumps(stored, indent=1, ensure_ascii=False), "utf-8")
        for role, source in sources.items():
            name = f"{home}/{role}{re.sub(r'[^.a-z]', '', Path(source.path.name).suffix.lower())}"
            copy_data(source.path, files.setdefault(name, outputs.path(name)))
    # Each list holds the earlier ones, so that the loss of a whole edition is found too.
    files |= {path.relative_to(folder).as_posix(): path for path in (folder / place).glob("*/*/checksums-*.json")}
    write_checksums(files, outputs.path(f"{home}/checksums-{language.code}.json"))
    return folder / page
