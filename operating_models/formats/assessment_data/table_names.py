"""Which file or sheet is which table, going by the names that people give them."""

import io
import re
from pathlib import Path

import numpy as np
import pandas as pd

from mse.errors import InputError
from mse.tables import Source, find_table, read_table
from mse.tables.cells import age_of, folded
from mse.tables.memory import MemoryFolder
from mse.tables.source import TABLE_SUFFIXES, Home, name_in, tables_in
from mse.tables.text import read_bytes

_UNITS = r"(?:_(?:data|table|in|en|t|mt|kt|kg|g|tonnes?|tons?|thousands?|000s?|millions?|milliers))+$"
_BY_AGE = r"_(?:selon_l|a_l|par)_age"
_NAMES = {
    "catch": r"(?:total_)?(?:catch|catches|landings|removals)|prises|captures|debarquements",
    "catch_at_age": rf"(?:catch|landings)(?:_numbers)?_at_age|catch_numbers|caa|(?:prises|captures){_BY_AGE}",
    "indices": r"indices?|index|surveys?|survey_(?:index|indices|biomass)|releves?",
    "index_at_age": rf"(?:index|indices|survey|survey_index)(?:_numbers)?_at_age|(?:indices?|releves?){_BY_AGE}",
    "catch_weight": r"(?:catch|fishery)_weights?(?:_at_age)?",
    "stock_weight": r"(?:stock_)?weights?(?:_at_age)?|waa|poids",
    "index_weight": r"(?:index|survey)_weights?(?:_at_age)?",
    "spawning_weight": r"(?:spawning|ssb)_weights?(?:_at_age)?",
    "maturity": r"maturity(?:_at_age)?|maturite",
    "natural_mortality": r"natural_mortality(?:_at_age)?|m|mortalite_naturelle",
}
_WHAT_TO_ADD = {
    "catch_at_age": "numbers caught, with a column year and a column for each age",
    "indices": "columns year, index and value; or index_at_age, laid out like catch_at_age",
    "stock_weight": "the weight of a fish, with a column for each age and, if it varies, a column year",
    "maturity": "the share mature: a row of ages (1,2,3,…) and under it a row of values (0,0.5,1,…)",
    "natural_mortality": "M: a row of ages (1,2,3,…) and under it a row of values (0.2,0.2,0.2,…)",
}
_STAND_INS = {"indices": ("index_at_age",), "stock_weight": ("index_weight", "spawning_weight", "catch_weight")}


def plain_name(label: str) -> str:
    """A name in lower case with underscores, and without a unit at its end."""
    return re.sub(_UNITS, "", re.sub(r"[\W_]+", "_", folded(label)).strip("_"))


def parts_of_a_sum(indices: pd.DataFrame) -> list[str]:
    """If one column is the sum of all the others, the names of those: they would count twice."""
    whole = indices.dropna()
    if whole.shape[0] >= 3 and whole.shape[1] >= 3:
        for name in whole:
            if np.isclose(2 * whole[name], whole.sum(axis=1), rtol=0.002, atol=0).mean() >= 0.9:
                return [part for part in whole if part != name]
    return []


def label_of(source: Source) -> str:
    return source.path.name if source.sheet is None and isinstance(source.path, Path) else source.name


def sources_in(home: Home) -> list[Source]:
    """A folder's tables, or a workbook's sheets that have anything in them."""
    if isinstance(home, MemoryFolder):
        return tables_in(home)
    if home.is_dir():
        files = (path for path in sorted(home.iterdir()) if path.is_file() and path.suffix.lower() in TABLE_SUFFIXES)
        return [Source(path) for path in files if not path.name.startswith((".", "~$"))]
    from python_calamine import CalamineWorkbook

    find_table(home, "catch", required=False)  # refuses a workbook that cannot be read
    book = CalamineWorkbook.from_filelike(io.BytesIO(read_bytes(home)))
    return [Source(home, sheet) for sheet in book.sheet_names if book.get_sheet_by_name(sheet).height]


def table_of(source: Source) -> str | None:
    name = plain_name(source.name)
    table = next((table for table, pattern in _NAMES.items() if re.fullmatch(pattern, name)), None)
    if table in ("catch", "indices") and sum(bool(age_of(heading)) for heading in read_table(source).columns) > 1:
        return "catch_at_age" if table == "catch" else "index_at_age"
    return table


def recognise(home: Home) -> tuple[dict[str, Source], list[str]]:
    """The tables by their standard names, and the labels of the rest. One message names every table that is missing."""
    found: dict[str, Source] = {}
    others = []
    for source in sources_in(home):
        if (table := table_of(source)) is None:
            others.append(label_of(source))
        elif table in found:
            raise InputError(f'Both {found[table]} and {source} could be the table "{table}". Keep or rename one.')
        else:
            found[table] = source
    if missing := [table for table in _WHAT_TO_ADD if found.keys().isdisjoint((table, *_STAND_INS.get(table, ())))]:
        form = ("" if isinstance(home, Path) and home.is_dir() else "a ") + name_in(home, "{}")
        lines = [f"{home} lacks {'a table' if len(missing) == 1 else 'tables'} that a fit needs. Add:"]
        lines += [f"  {form.format(table)}: {_WHAT_TO_ADD[table]}" for table in missing]
        if found:
            lines.append("Recognised: " + "; ".join(f"{label_of(found[table])} as {table}" for table in found) + ".")
        if others:
            lines.append(f"Not recognised (rename any that is one of the above): {', '.join(others[:30])}.")
        raise InputError("\n".join(lines))
    return found, others
