"""`factors`: one stock or operating model for each combination of levels."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import product
from math import prod
from typing import Any

from experiments.reading.document import Document
from mse import limits
from mse.errors import InputError, suggestion
from mse.inputs.validation import Keys, TableError, validated
from mse.language import LANGUAGES, Bilingual, Language, Text
from mse.results.description import Level

_NOT_IN_A_LEVEL = ("like", "factors", "leave_out")
_EXAMPLE = "factors.M = { low = { … }, high = { … } }"


@dataclass(frozen=True)
class Member:
    """One combination of an entry's levels. An entry without factors is its own only member."""

    section: str
    entry: str
    table: dict[str, Any]
    """The entry's keys, with those of its levels but for their weights and labels."""
    levels: dict[str, Level] = field(default_factory=dict)
    origins: dict[Keys, Keys] = field(default_factory=dict)
    """For each key that a level has set, where it was written."""

    @property
    def name(self) -> str:
        levels = ", ".join(f"{factor}={level.name}" for factor, level in self.levels.items())
        return f"{self.entry} ({levels})" if levels else self.entry

    def place(self, *keys: str | int) -> Keys:
        """Where some of its keys were written. A fault in a whole table is put on a level that has added to it."""
        for own, written in self.origins.items():
            if keys[: len(own)] == own:
                return (*written, *keys[len(own) :])
        added = (written[: len(keys) - len(own)] for own, written in self.origins.items() if own[: len(keys)] == keys)
        return next(added if keys else iter(()), (self.section, self.entry, *keys))

    @contextmanager
    def placing(self, document: Document) -> Iterator[None]:
        """Put the place at fault in front of any input error raised inside, and the member if that does not tell."""
        try:
            yield
        except InputError as error:
            place = self.place(*getattr(error, "keys", ()))
            which = f'in "{self.name}", ' if self.levels and len(place) == 2 else ""
            raise document.fault(place, f"{which}{error}") from error.__cause__

    def sets(self, keys: Keys) -> Keys | None:
        """Where a level sets these keys, or some within or around them."""
        return next((at for own, at in self.origins.items() if own[: len(keys)] == keys[: len(own)]), None)

    def copied_under(self, own: dict[str, Any]) -> dict[str, Any]:
        """The keys of an entry that is `like` this member. Its own replace the entry's, and add to the levels'."""
        set_here = {keys[0] for keys in self.origins}
        kept = {
            key: value for key, value in self.table.items() if key != "label" and (key in set_here or key not in own)
        }
        table = _added(kept, own)
        if isinstance(own.get("changes"), list) and isinstance(changes := self.table.get("changes"), list):
            table["changes"] = [
                *(one for at, one in enumerate(changes) if ("changes", at) in self.origins),
                *own["changes"],
            ]
        return table

    def label(self, own: Text | None) -> Text | None:
        """From the entry's `own` label and those of the levels; None if the name says as much."""
        if not self.levels or not (own or any(level.label for level in self.levels.values())):
            return own

        def said(say: Language) -> str:
            levels = (say.say(level.label or f"{factor}={level.name}") for factor, level in self.levels.items())
            return f"{say.say(own or self.entry)} ({', '.join(levels)})"

        return Bilingual(**{code: said(Language(code)) for code in LANGUAGES})


def is_open(value: Any) -> bool:
    """Whether a level adds to this table key by key. One that states its `kind` is replaced whole."""
    return isinstance(value, dict) and bool(value) and "kind" not in value


def members(document: Document, section: str, entry: str, table: dict[str, Any], stocks: "Families") -> list[Member]:
    """An operating model also takes the factors of its stock, which is looked up in `stocks`."""
    factors, place = _factors(document, (section, entry), table.get("factors", {})), (section, entry)
    base = Member(section, entry, {key: value for key, value in table.items() if key not in ("factors", "leave_out")})
    _refuse_size(document, place, prod(map(len, factors.values())))
    combinations: list[tuple[dict[str, str], Member | None]] = []
    for names in product(*factors.values()):
        chosen = dict(zip(factors, names, strict=True))
        tables = [base.table, *(factors[factor][name][1] for factor, name in chosen.items())]
        stock = next((one["stock"] for one in tables[::-1] if "stock" in one), None)
        of_stock = stocks.get(stock, []) if isinstance(stock, str) else []
        combinations += [(chosen, one) for one in of_stock] or [(chosen, None)]
    _refuse_size(document, place, len(combinations))
    named = [
        {**{key: level.name for key, level in (one.levels if one else {}).items()}, **own} for own, one in combinations
    ]
    left_out = _left_out(document, place, table.get("leave_out", []), named)
    kept = [one for one, out in zip(combinations, left_out, strict=True) if not out]
    if not kept:
        raise document.fault((*place, "leave_out"), "this leaves out every combination.")
    family = [_member(document, base, factors, chosen, stock) for chosen, stock in kept]
    if "factors" not in (written := document.tables[section][entry]):
        _refuse_overruled(document, written, family)
    return family


def _refuse_overruled(document: Document, written: dict[str, Any], family: list[Member]) -> None:
    """A key beside `like` is meant to hold, and a level that came with the copy would replace it."""
    for path, member in product(_paths({key: one for key, one in written.items() if key != "changes"}), family):
        if level := member.sets(path):
            cause = f'the copied factor "{level[3]}" would replace this. Let "like" name one model of the grid'
            raise document.fault((member.section, member.entry, *path), f"{cause}, or give this entry its own factors.")


Families = Mapping[str, list[Member]]
"""The members of each entry of a section."""
_Factors = dict[str, dict[str, tuple[Level, dict[str, Any]]]]


def _refuse_size(document: Document, place: Keys, size: int) -> None:
    if size > limits.OPERATING_MODELS:
        raise document.fault(place, f"this makes {size:,} combinations, and the limit is {limits.OPERATING_MODELS:,}.")


def _factors(document: Document, entry: Keys, written: Any) -> _Factors:
    if not isinstance(written, dict):
        raise document.fault((*entry, "factors"), f"this must hold named factors, as in {_EXAMPLE}.")
    found: _Factors = {}
    for factor, levels in written.items():
        place = (*entry, "factors", str(factor))
        _check_name(document, place, "=/")
        if not isinstance(levels, dict) or not levels:
            raise document.fault(place, f"a factor needs named levels, as in {_EXAMPLE}.")
        found[str(factor)] = {str(name): _level(document, (*place, str(name)), keys) for name, keys in levels.items()}
    return found


def _check_name(document: Document, place: Keys, barred: str) -> None:
    name = str(place[-1])
    if not name.strip() or not name.isprintable() or set(name) & set(barred):
        listed = "".join(f' or "{sign}"' for sign in barred)
        raise document.fault(
            place[:-1], f"{name!r} cannot be a name: it is empty, or holds a control character{listed}."
        )


def _level(document: Document, place: Keys, table: Any) -> tuple[Level, dict[str, Any]]:
    _check_name(document, place, "")
    if not isinstance(table, dict):
        raise document.fault(place, "a level is a table of the keys that it sets. Write {} for one that sets none.")
    for key, value in table.items():
        if key in _NOT_IN_A_LEVEL:
            raise document.fault((*place, key), f'a level cannot have "{key}". Put it beside "factors".')
        if isinstance(value, dict) and str(key)[:1].isdigit():
            raise document.fault(place, f'a name with a point in it needs quotes: "{place[-1]}.{key}".')
    own = {key: table[key] for key in ("weight", "label") if key in table}
    try:
        level = validated(Level, {"name": place[-1], **own})
    except TableError as error:
        raise document.fault((*place, *error.keys), str(error)) from None
    return level, {key: value for key, value in table.items() if key not in own}


def _left_out(document: Document, entry: Keys, written: Any, combinations: list[dict[str, str]]) -> list[bool]:
    if not isinstance(written, list) or not all(isinstance(one, dict) and one for one in written):
        example = '[{ M = "high", recruitment = "halved" }]'
        raise document.fault((*entry, "leave_out"), f"this must be a list of combinations, such as {example}.")
    for at, unwanted in enumerate(written):
        for factor, level in unwanted.items():
            place, known = (*entry, "leave_out", at, factor), dict.fromkeys(key for one in combinations for key in one)
            if factor not in known:
                raise document.fault(place, f'there is no factor "{factor}". {suggestion(str(factor), known)}')
            levels = dict.fromkeys(one[factor] for one in combinations if factor in one)
            if str(level) not in levels:
                raise document.fault(place, f'"{level}" is not one of its levels. {suggestion(str(level), levels)}')
    return [
        any(all(one.get(factor) == str(level) for factor, level in unwanted.items()) for unwanted in written)
        for one in combinations
    ]


def _member(
    document: Document, base: Member, factors: _Factors, chosen: dict[str, str], stock: Member | None
) -> Member:
    member = replace(base, levels=dict(stock.levels) if stock else {}, origins={})
    for factor, name in chosen.items():
        (level, keys), place = factors[factor][name], (base.section, base.entry, "factors", factor, name)
        if factor in member.levels:
            raise document.fault(place[:-1], f'the stock has a factor "{factor}" too. Give one of them another name.')
        member.levels[factor], table, keys = level, member.table, dict(keys)
        if isinstance(earlier := table.get("changes", []), list) and isinstance(keys.get("changes"), list):
            changes = keys.pop("changes")
            member.origins.update(
                {("changes", len(earlier) + at): (*place, "changes", at) for at in range(len(changes))}
            )
            table = table | {"changes": [*earlier, *changes]}
        for path in _paths(keys):
            if other := member.sets(path):
                cause = f'the factor "{other[3]}" sets this too. Keep it in one factor, or leave the combination out.'
                raise document.fault((*place, *path), cause)
        member.origins.update({path: (*place, *path) for path in _paths(keys)})
        member = replace(member, table=_added(table, keys))
    return replace(member, table=member.table | {"stock": stock.name}) if stock else member


def _paths(table: dict[str, Any]) -> Iterator[Keys]:
    for key, value in table.items():
        yield from ((key, *inner) for inner in _paths(value)) if is_open(value) else [(key,)]


def _added(table: dict[str, Any], keys: dict[str, Any]) -> dict[str, Any]:
    return table | {
        key: _added(table[key], value) if is_open(value) and isinstance(table.get(key), dict) else value
        for key, value in keys.items()
    }
