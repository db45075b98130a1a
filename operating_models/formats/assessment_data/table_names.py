"""Which file or sheet holds which table, under the names that people and ICES's TAF give them."""

import re
from collections import Counter
from dataclasses import dataclass, field

from mse.errors import InputError
from mse.language import Message, spoken
from mse.tables import Source, read_table
from mse.tables.cells import age_of
from mse.tables.names import is_near_miss
from mse.tables.read_as import ReadAs
from mse.tables.source import Home, name_in, tables_in
from operating_models.formats.columns.headings import is_stale, kilograms_in_unit, kind_of, plain_name, words_of
from operating_models.formats.columns.questions import question

UNNAMED = ""
"""Stands for the only series of a table that has no column of names."""

_AT_AGE = r"(?:(?:_numbers?|_proportions?)?_at_age|_numbers|_n|_paa|_(?:age_)?comp\w*|_(?:selon_l|a_l|par)_age)"
_WEIGHT = r"_(?:weights?|wt)(?:_at_age)?"
_NAMES = {
    "catch": r"(?:total_)?(?:catch|catches|landings|removals)(?:_obs|_totals?)?|prises|captures|debarquements|caton",
    "discards": r"discards?|rejets",
    "catch_at_age": rf"(?:catch|prises|captures){_AT_AGE}|caa|catage|canum",
    "landings_at_age": rf"(?:landings|debarquements){_AT_AGE}|latage",
    "discards_at_age": rf"(?:discards?|rejets){_AT_AGE}|datage",
    "indices": r"indices?|index|surveys?|survey_(?:index|indices|biomass)|releves?|cpue",
    "index_at_age": rf"(?:index|indices?|survey|survey_index|releves?){_AT_AGE}",
    "catch_weight": rf"(?:catch|fishery){_WEIGHT}|wcatch|weca|poids_(?:des_)?(?:prises|captures)",
    "landings_weight": rf"landings{_WEIGHT}|wlandings",
    "discards_weight": rf"discards?{_WEIGHT}|wdiscards",
    "stock_weight": rf"stock{_WEIGHT}|weights?(?:_at_age)?|waa|wstock|west|poids(?:_(?:du_)?stock)?",
    "index_weight": rf"(?:index|survey){_WEIGHT}",
    "spawning_weight": rf"(?:spawning|ssb){_WEIGHT}",
    "maturity": r"maturity(?:_at_age)?|maturite|mat|matprop",
    "natural_mortality": r"natural_mortality(?:_at_age)?|m|mortalite_naturelle|natmort?",
    "f_before_spawning": r"f_before_spawning|propf|harvest_spwn",
    "m_before_spawning": r"m_before_spawning|propm|m_spwn",
    "survey_time": r"survey_?tim(?:es?|ing)",
}
_SURVEY = re.compile(
    rf"(?:(?:survey|index|indices|releve|cpue)(?:_|(?=[0-9]))(?P<after>.+?)|(?P<before>.+?)_(?:survey|index|cpue))"
    rf"(?:_index|_indices|_totals?|_catage|{_AT_AGE})?"
)
_NO_SURVEY = re.compile(r"weight|wt|poids|matur|selectiv")
_BY_AGE = {
    "catch": "catch_at_age",
    "landings": "landings_at_age",
    "discards": "discards_at_age",
    "indices": "index_at_age",
}
SURVEYS = ("indices", "index_at_age")
_WHAT_TO_ADD = {
    "catch_at_age": "numbers caught, with a column year and a column for each age",
    "indices": "columns year, index and value; or index_at_age, laid out like catch_at_age",
    "stock_weight": "the weight of a fish, with a column for each age and, if it varies, a column year",
    "maturity": "the share mature: a row of ages (1,2,3,…) and under it a row of values (0,0.5,1,…)",
    "natural_mortality": "M: a row of ages (1,2,3,…) and under it a row of values (0.2,0.2,0.2,…)",
}
_STAND_INS = {
    "catch_at_age": ("landings_at_age",),
    "indices": ("index_at_age",),
    "stock_weight": ("index_weight", "spawning_weight", "catch_weight", "landings_weight"),
}


@dataclass
class Recognised:
    tables: dict[str, dict[str, Source]] = field(default_factory=dict)
    """By standard name, and then by the survey that a file is named after, or else under `UNNAMED`."""
    others: list[Source] = field(default_factory=list)
    notes: list[Message] = field(default_factory=list)

    def add(self, table: str, series: str, source: Source) -> None:
        if first := self.tables.setdefault(table, {}).get(series):
            raise both(first, source, table)
        self.tables[table][series] = source


def both(first: Source, second: Source, table: str) -> InputError:
    how = second.read_as.how_to_say(second.label, "unused")
    return InputError(spoken()("reading.both", first=str(first), second=str(second), table=table, how=how))


def said_of(source: Source) -> str | None:
    """What the user says that a table is."""
    return source.read_as.of(source.label, source.name)


def names_of(sources: list[Source]) -> dict[Source, str]:
    """Each table's plain name, without the stock's if several start or end with that, as in `cod.landings.csv`."""
    names = {source: plain_name(source.name) for source in sources}
    stocks = Counter[tuple[str, str]]()
    for words in (name.split("_") for name in set(names.values()) if not _standard(name)):
        for at in range(1, len(words)):
            start, end = "_".join(words[:at]), "_".join(words[at:])
            stocks[f"{start}_", ""] += bool(_standard(end))
            stocks["", f"_{end}"] += bool(_standard(plain_name(start)))
    plain = sum(bool(_standard(name)) for name in names.values())
    (start, end), count = max(stocks.items(), key=lambda item: (item[1], -len("".join(item[0]))), default=(("", ""), 0))
    if count < 2 or count <= plain:
        return names
    if rivals := [
        one
        for one, many in stocks.items()
        if many == count and one != (start, end) and not "".join(one).startswith(start or "/")
    ]:
        ours, theirs = (
            [one for one in sources if names[one].startswith(a) and names[one].endswith(z)]
            for a, z in ((start, end), rivals[0])
        )
        if not set(ours) & set(theirs):
            how = ours[0].read_as.how_to_say(",".join(one.label for one in theirs), "unused")
            raise InputError(
                spoken()("reading.both", first=str(ours[0]), second=str(theirs[0]), table="catch", how=how)
            )
    return {source: plain_name(name.removeprefix(start).removesuffix(end)) for source, name in names.items()}


def _standard(name: str) -> str | None:
    return next((table for table, pattern in _NAMES.items() if re.fullmatch(pattern, name)), None)


def _has_ages(source: Source) -> bool:
    table = read_table(source)
    return sum(bool(age_of(heading)) for heading in table.columns) > 1 or (
        table.find("age") is not None and table.has_numbers("age")
    )


def _table_of(source: Source, name: str) -> str | None:
    said = said_of(source)
    table = {"index": "indices"}.get(said, said) if said else _standard(name)
    table = "landings" if table == "catch" and name == "landings" else table
    if table in _BY_AGE and _has_ages(source):
        return _BY_AGE[table]
    return "catch" if table == "landings" else table


def has_ages(sources: list[Source]) -> bool:
    """Whether any table holds catches or a survey at age."""
    names = names_of([source for source in sources if said_of(source) != "unused"])
    return any(_table_of(source, name) in _BY_AGE.values() for source, name in names.items())


def _survey_of(name: str, timed: set[str]) -> str | None:
    """The survey that a file is named after, as in `survey_q1`, or that a table of timings names."""
    if name in timed:
        return name
    match = _SURVEY.fullmatch(name)
    own = match and (match["after"] or match["before"])
    if not own or is_stale(own) or _NO_SURVEY.search(own) or kind_of(own) not in ("index", "gear", None):
        return None
    return f"survey{own}" if own.isdigit() else own


def recognise(home: Home, read_as: ReadAs) -> Recognised:
    """One message names every table that is missing."""
    found, sources = Recognised(), tables_in(home, read_as)
    names = names_of([source for source in sources if said_of(source) != "unused"])
    for source in sources:
        table = _table_of(source, names[source]) if source in names else None
        if table is None:
            found.others.append(source)
        elif table not in _NAMES:
            raise InputError(f'read_as: {source.label} is a table, and cannot be read as "{table}".')
        else:
            own = table in SURVEYS and not _standard(names[source])
            found.add(table, (_survey_of(names[source], set()) or names[source]) if own else UNNAMED, source)
    _find_surveys(found, {source: names[source] for source in found.others if source in names})
    for source in (source for source in found.others if source in names):
        absent = (table for table in _NAMES if table not in found.tables)
        if table := next((table for table in absent if is_near_miss(names[source], table)), None):
            meaning = {"indices": "index"}.get(table, table)
            raise question(
                source, source.label, Message("reading.why.near_miss", {"other": table}), (meaning, "unused")
            )
    _refuse_weighed(found)
    _refuse_missing(home, found, read_as)
    return found


def _refuse_weighed(found: Recognised) -> None:
    """Tables at age are of numbers, and would be multiplied by the weights a second time."""
    for table in found.tables.keys() & _BY_AGE.values():
        for source in found.tables[table].values():
            is_weight = kilograms_in_unit(source.name) or {"biomass", "biomasse"} & set(words_of(source.name).split())
            if is_weight and not said_of(source):
                raise question(source, source.label, Message("reading.why.weighed"), ("unused", table))


def _find_surveys(found: Recognised, names: dict[Source, str]) -> None:
    """Beside a table that holds all the surveys, a file for one is more likely a working copy, and is left out."""
    timings = found.tables.get("survey_time", {}).get(UNNAMED)
    timed = set(map(plain_name, read_table(timings).columns)) if timings else set()
    surveys = {source: survey for source, name in names.items() if (survey := _survey_of(name, timed))}
    if surveys and any(UNNAMED in found.tables.get(table, ()) for table in SURVEYS):
        first = next(iter(surveys))
        values = {
            "names": ", ".join(one.label for one in surveys),
            "how": first.read_as.how_to_say(first.label, "index"),
        }
        found.notes.append(Message("reading.possible_surveys", values))
        return
    for source, survey in surveys.items():
        found.others.remove(source)
        found.add("index_at_age" if _has_ages(source) else "indices", survey, source)


def _refuse_missing(home: Home, found: Recognised, read_as: ReadAs) -> None:
    tables = found.tables
    if missing := [table for table in _WHAT_TO_ADD if tables.keys().isdisjoint((table, *_STAND_INS.get(table, ())))]:
        form = ("" if name_in(home, "").endswith(".csv") else "a ") + name_in(home, "{}")
        lines = [f"{home} lacks {'a table' if len(missing) == 1 else 'tables'} that a fit needs. Add:"]
        lines += [f"  {form.format(table)}: {_WHAT_TO_ADD[table]}" for table in missing]
        if known := [f"{source.label} as {table}" for table, some in tables.items() for source in some.values()]:
            lines.append(f"Recognised: {'; '.join(known)}.")
        if found.others:
            how = read_as.how_to_say(found.others[0].label, {"indices": "index"}.get(missing[0], missing[0]))
            labels = ", ".join(source.label for source in found.others[:30])
            lines.append(f"Not recognised: {labels}. If one is such a table, say so, as in {how}.")
        raise InputError("\n".join(lines))
