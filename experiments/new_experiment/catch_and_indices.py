"""A surplus-production model for data without ages: one table, or a table of catch and a table of indices."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from experiments.new_experiment.proposal import Proposal, Step
from experiments.new_experiment.scale_priors import compare
from mse.errors import InputError
from mse.tables import Source, Table, read_indices, read_series, read_table
from mse.tables.cells import age_of, role
from mse.tables.memory import InMemory
from operating_models.formats.assessment_data.gap_filling import storable_names
from operating_models.formats.assessment_data.table_names import label_of, parts_of_a_sum, plain_name

_CATCH = re.compile(r"(?:total_)?(?:catch|landing|removal|prise|capture|debarquement)")
_INDEX = re.compile(r"index|indice|survey|releve|cpue|(?<![a-z])pue(?![a-z])")
_STATISTIC = re.compile(
    r"(?:^|_)(?:se|sd|var|variance|lower|upper|low|high|lo|hi|lwr|upr|min|max|[lu]c[il]|(?:ci|ic)(?:min|max)?|n|df)(?:_|$)"
)
_OTHER = re.compile(r"(?:^|_)(?:tac|quota|effort)(?:_|$)")
_LAYOUT = "columns year, catch and one for each index, or a table catch and a table indices"
_STEPS = (
    Step("the sampler takes four times as many draws", {"sampler": {"warmup": 2000, "draws": 6000}}),
    Step("the catch is taken as exact, and process error is limited to 0.1", {"catch_sd": 0.0, "max_process_sd": 0.1}),
)
_COMMENTS = {
    "r": "The prior on the intrinsic rate of increase. NARROW IT to your species: about 0.05–0.5 for a slow-growing\n"
    "fish, and 0.6–1.5 for a fast one. The results depend on it.",
    "initial_depletion": "The prior on biomass over K in the first year.",
    "shape": '"schaefer", "fox" or "pella_tomlinson".',
}


def propose(home: Path | InMemory, sources: list[Source]) -> Proposal:
    catch_source, index_source = _find(home, sources)
    column, unused_catch = _catch_column(read_table(catch_source), catch_source == index_source)
    names, unused = _index_names(read_table(index_source), column if catch_source == index_source else None)
    catch = read_series(catch_source, column, missing=True).to_series().dropna()
    columns = dict(zip(storable_names(names), names, strict=True))
    indices = _table_keys(index_source) | {"columns": names if list(columns) == names else columns}
    if errors := _standard_errors(index_source, sources):
        indices["standard_errors"] = _table_keys(errors)
    start, start_note = _initial_depletion(catch)
    keys = {
        "kind": "surplus_production",
        "catch": _table_keys(catch_source) | {"column": column},
        "indices": indices,
        "shape": {"kind": "schaefer"},
        "r": {"range": [0.1, 1.0]},
        "initial_depletion": start,
    }
    notes = ["The prior on r is wide, 0.1 to 1, and knows nothing of the species.", start_note]
    others = [label_of(source) for source in sources if source not in (catch_source, index_source, errors)]
    if left_out := [*unused_catch, *unused, *others]:
        notes.append(f"Not used: {', '.join(left_out)}.")
    about = f'A surplus-production model, since the data have no ages. Catch: "{column}"; indices: {", ".join(names)}.'
    return Proposal(about, keys, notes, _STEPS, _COMMENTS, True, compare)


def _initial_depletion(catch: pd.Series) -> tuple[dict[str, float], str]:
    if catch.head(3).mean() > 0.25 * catch.max():
        return {"median": 0.6, "cv": 0.4}, "The first catches are large, so the stock is taken to start near 60 % of K."
    return {"median": 0.9, "cv": 0.25}, "The first catches are small, so the stock is taken to start near 90 % of K."


def _name(source: Source) -> str:
    return plain_name(source.name)


def _table_keys(source: Source) -> dict[str, Any]:
    return {"path": source.path} | ({} if source.sheet is None else {"sheet": source.sheet})


def _find(home: Path | InMemory, sources: list[Source]) -> tuple[Source, Source]:
    """The tables of catch and of indices, which may be the same one."""
    if len(sources) == 1:
        return sources[0], sources[0]
    catches = [source for source in sources if _CATCH.match(_name(source))]
    indices = [source for source in sources if _INDEX.search(_name(source)) and not _STATISTIC.search(_name(source))]
    for what, found in (("catch", catches), ("indices", indices)):
        if len(found) > 1:
            raise InputError(f'Both {found[0]} and {found[1]} could be the table "{what}". Keep or rename one.')
    if not catches:
        names = ", ".join(map(label_of, sources[:30])) or "none"
        raise InputError(
            f"{home} has no table of catch. Its tables are: {names}. Name them catch and indices (and, with ages, "
            "catch_at_age, stock_weight, maturity and natural_mortality), or give an ASAP3 file or a Lowestoft folder."
        )
    return catches[0], (indices or catches)[0]


def _standard_errors(indices: Source, sources: list[Source]) -> Source | None:
    """JABBA keeps them in seNAME, beside cpueNAME."""
    names = {"se", re.sub("^cpue", "se", _name(indices))}
    return next((source for source in sources if source != indices and _name(source) in names), None)


def _numeric(table: Table) -> list[str]:
    table.position("year")
    headings = [name for name in table.columns if role(name) != "year" and table.has_numbers(name)]
    if sum(bool(age_of(name)) for name in headings) > 1:
        raise InputError(f"{table.source} is only one of the tables that a fit needs. Name the folder that holds them.")
    return headings


def _catch_column(table: Table, with_indices: bool) -> tuple[str, list[str]]:
    """The heading of the whole catch, and those that are not used. A part of the catch is never taken for it."""
    headings = _numeric(table)
    usable = [name for name in headings if role(name) != "cv" and not _OTHER.search(plain_name(name))]
    named = [name for name in usable if _CATCH.match(plain_name(name))]
    exact = [name for name in named if re.fullmatch(_CATCH.pattern + "(?:e?s)?", plain_name(name))]
    totals = [name for name in (named if with_indices else usable) if "total" in plain_name(name).split("_")]
    choices = (totals, exact, named) if with_indices else (totals, exact, usable)
    found = next((names for names in choices if names), [])
    if len(found) != 1:
        raise InputError(
            f"{table.source.line(table.header_line)}: it is not clear which column is the whole catch. "
            f'Head it "catch". Without ages, the data are {_LAYOUT}.'
        )
    return found[0], [] if with_indices else [name for name in headings if name != found[0]]


def _index_names(table: Table, catch: str | None) -> tuple[list[str], list[str]]:
    """The indices, and the headings that are not used. `catch` is its heading if it is in the same table."""
    headings = [name for name in _numeric(table) if name != catch]
    if table.find("index") is not None and not table.has_numbers("index"):
        return list(map(str, read_indices(table.source)["index"].values)), []
    headings = [name for name in headings if "cv" not in plain_name(name).split("_")]
    statistics = [name for name in headings if _STATISTIC.search(plain_name(name))]
    others = [name for name in headings if _OTHER.search(plain_name(name)) or _CATCH.match(plain_name(name))]
    names = [name for name in headings if name not in (*statistics, *others)]
    if len(names) > 1 and (catch or statistics):
        names = [name for name in names if _INDEX.search(plain_name(name)) or role(name) == "value"]
    if not names:
        raise InputError(
            f"{table.source.line(table.header_line)}: no column is clearly an index. Begin the heading of each with "
            f'"index", "survey" or "cpue". Without ages, the data are {_LAYOUT}. '
            'For a stock with no index at all, write a [stocks] table of kind = "catch_only".'
        )
    parts = parts_of_a_sum(pd.DataFrame({name: table.numbers(name) for name in names}))
    names = [name for name in names if name not in parts]
    return names, [name for name in headings if name not in names]
