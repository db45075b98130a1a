"""A surplus-production model for data without ages: one table, or a table of catch and a table of indices."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from experiments.new_experiment.other_priors import compare
from experiments.new_experiment.proposal import Proposal, Step
from mse.errors import InputError
from mse.language import Message, spoken
from mse.tables import Source, Table, read_table
from mse.tables.cells import age_of, folded, role
from mse.tables.memory import InMemory
from mse.tables.read_as import ReadAs
from mse.tables.source import saved_rows
from mse.tables.table import TIME
from operating_models.formats.assessment_data.gap_filling import storable_names
from operating_models.formats.assessment_data.table_names import both, names_of, said_of
from operating_models.formats.catch_and_indices import CatchTable
from operating_models.formats.columns.behaviour import is_multiple
from operating_models.formats.columns.catch import catch_columns
from operating_models.formats.columns.headings import is_stale, kind_of, plain_name, words_of
from operating_models.formats.columns.indices import index_columns, no_index
from operating_models.formats.columns.questions import question
from operating_models.formats.reading import not_read

_STEPS = (
    Step(Message("new.step.draws"), {"sampler": {"warmup": 2000, "draws": 6000}}),
    Step(Message("new.step.exact_catch"), {"catch_sd": 0.0, "max_process_sd": 0.1}),
)
_WEIGHT = re.compile(r"[(\[]\s*(k?t|mt|kg|tonnes)\s*[)\]]\s*$", re.IGNORECASE)
_ERRORS = ("cv", "log_sd", "error")


def propose(home: Path | InMemory, sources: list[Source]) -> Proposal:
    if len(sources) == 1:
        catch_source, index_sources = _by_times(sources[0])
        tables: dict[str, list[Source]] = {"catch": [catch_source], "index": index_sources}
    else:
        tables = _by_name(home, sources)
    catch_table, shared = _table(tables["catch"][0]), len(sources) == 1 or not tables["index"]
    is_jabba = any("cpue" in words_of(source.name) for source in tables["index"]) and not shared
    found = catch_columns(catch_table, alone=not shared, by_fleet=is_jabba)
    catch_keys = _keys(catch_table) | {"column": found.added if len(found.added) > 1 else found.added[0]}
    if discards := tables.get("discards"):
        catch_keys["discards"] = _keys(_table(discards[0]))
    catch = CatchTable.model_validate(catch_keys).read([]).dropna()
    indices, notes = _indices(
        tables["index"] or tables["catch"], tables.get("errors", []), catch, found.claimed if shared else None
    )
    if len(found.added) > 1 and (same := {*found.added} & {name for one in indices for name in one["columns"]}):
        raise question(catch_table.source, min(same), Message("reading.why.stocks"), ("catch", "unused"))
    start, start_note = _initial_depletion(catch)
    keys = {
        "kind": "surplus_production",
        "catch": catch_keys,
        "indices": indices if len(indices) > 1 else indices[0],
        "shape": {"kind": "schaefer"},
        "r": {"range": [0.1, 1.0]},
        "initial_depletion": start,
    }
    others = not_read(one.label for one in sources if not any(one in some for some in tables.values()))
    assumed = [Message("new.wide_r"), start_note]
    said = [*found.notes, *notes, *others, *assumed]
    return Proposal(Message("new.about.production"), keys, said, _STEPS, True, compare, _unit(found.added))


def _unit(headings: list[str]) -> str:
    first, *others = {found[1] if (found := _WEIGHT.search(heading)) else "" for heading in headings} or {""}
    return "" if others else first


def _initial_depletion(catch: pd.Series) -> tuple[dict[str, float], Message]:
    if catch.head(3).mean() > 0.25 * catch.max():
        return {"median": 0.6, "cv": 0.4}, Message("new.fished_at_first")
    return {"median": 0.9, "cv": 0.25}, Message("new.unfished_at_first")


def _table(source: Source) -> Table:
    table = read_table(source)
    table.position("year")
    if sum(bool(age_of(name)) for name in table.columns) > 1:
        raise InputError(f"{source} is only one of the tables that a fit needs. Name the folder that holds them.")
    return table


def _keys(table: Table, errors: dict[str, str] | None = None) -> dict[str, Any]:
    """With what was said or found of its own columns and names, so that the experiment reads them in the same way."""
    source = table.source
    cells = dict.fromkeys(cell for _, row in saved_rows(source)[0] for cell in row if isinstance(cell, str))
    said = {name: meaning for name in cells if (meaning := table.said(name))} | (errors or {})
    keys = {"path": source.path, "sheet": source.sheet, "read_as": said}
    return {key: value for key, value in keys.items() if value}


def _by_times(source: Source) -> tuple[Source, list[Source]]:
    """SPiCT gives each series its own times: timeC and obsC, then timeI1 and obsI1, and so on."""
    header = dict(saved_rows(source)[0])[read_table(source).header_line]
    times = [name for name in map(str, header) if TIME.fullmatch(folded(name))]
    values = {
        time: name for time in times for name in map(str, header) if folded(name) == folded(time).replace("time", "obs")
    }
    if len(times) < 2 or len(values) < len(times):
        return source, [source]

    def only(time: str) -> Source:
        others = {name: "unused" for one in times if one != time for name in (one, values[one])}
        return replace(source, read_as=ReadAs({**source.read_as.meanings, **others, time: "year"}, asks=True))

    catch = next((time for time in times if kind_of(values[time]) == "catch"), times[0])
    return only(catch), [only(time) for time in times if time != catch]


def _by_name(home: Path | InMemory, sources: list[Source]) -> dict[str, list[Source]]:
    """The tables of `catch`, `discards`, `index` and `errors`."""
    names = names_of([source for source in sources if said_of(source) != "unused"])
    kinds = {
        one: said_of(one) or (None if is_stale(name) else kind_of(one.name if plain_name(one.name) == name else name))
        for one, name in names.items()
    }

    def of(*wanted: str) -> list[Source]:
        return [source for source, kind in kinds.items() if kind in wanted]

    catches = [one for one in of("catch", "landings") if said_of(one)] or of("catch", "landings")
    if not catches:
        how = (sources[0].read_as if sources else ReadAs(asks=True)).how_to_say("…", "catch")
        labels = ", ".join(source.label for source in sources[:30]) or "none"
        raise InputError(spoken()("reading.no_catch_table", place=str(home), names=labels, how=how))
    discards = of("discards") if kinds[catches[0]] == "landings" else []
    for what, found in (("catch", catches), ("discards", discards)):
        if len(found) > 1:
            raise both(found[0], found[1], what)
    indices = of("index")
    for source in indices:
        plain = (one for one in indices if {*words_of(one.name).split()} < {*words_of(source.name).split()})
        if not said_of(source) and (other := next(plain, None)):
            raise question(
                source, source.label, Message("reading.why.another", {"other": other.label}), ("unused", "index")
            )
    errors = [
        one
        for one in of("se", *_ERRORS)
        if kinds[one] != "cv" and len(indices) == 1 and _are_errors_of(one, indices[0])
    ]
    if len(errors) > 1:
        raise both(errors[0], errors[1], "se")
    return {"catch": catches, "discards": discards, "index": indices, "errors": errors}


def _are_errors_of(errors: Source, indices: Source) -> bool:
    """JABBA keeps them in seNAME, beside cpueNAME."""
    ours, theirs = (set(words_of(one.name).split()) for one in (errors, indices))
    return bool(said_of(errors)) or ours - theirs in ({"se"}, {"log", "se"})


def _indices(
    sources: list[Source], errors: list[Source], catch: pd.Series, claimed: list[str] | None
) -> tuple[list[dict[str, Any]], list[Message]]:
    """The keys of each table of indices. `claimed` are the columns of catch, if it is in the same table."""
    tables, notes, seen = list(map(_table, sources)), [], dict[str, pd.Series]()
    found = []
    for table in tables:
        by_place = claimed is None and (len(tables) == 1 or bool(said_of(table.source)))
        found.append(columns := index_columns(table, catch, claimed or (), by_place, _has_all_errors(table, errors)))
        notes += columns.notes
        if not columns.names:
            raise InputError(no_index(table))
        own = {f"{table.source.label}:{name}": table.glance(name) for name in columns.names if name in table.columns}
        for other in (other for other in seen for values in own.values() if is_multiple(values, seen[other])):
            raise question(table.source, table.source.label, Message("reading.why.echo", {"other": other}), ("unused",))
        seen |= own
    every = [name for columns in found for name in columns.names]
    plain = (
        f"{table.source.name} {name}" if every.count(name) > 1 else name
        for table, one in zip(tables, found, strict=True)
        for name in one.names
    )
    storable, keys = iter(storable_names(list(plain))), []
    for table, columns in zip(tables, found, strict=True):
        named = {next(storable): name for name in columns.names}
        unspelt = {name: scale for name, scale in columns.errors.items() if not re.fullmatch("cv", folded(name))}
        keys.append(_keys(table, unspelt) | {"columns": columns.names if list(named) == columns.names else named})
    if errors:
        keys[0]["standard_errors"] = _keys(read_table(errors[0]))
    return keys, notes


def _has_all_errors(indices: Table, errors: list[Source]) -> bool:
    counts = {sum(role(name) != "year" for name in table.columns) for table in (indices, *map(read_table, errors))}
    return bool(errors) and len(counts) == 1
