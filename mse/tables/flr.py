"""FLR's long export, as `as.data.frame` writes it: a row for each value of every slot of a stock or its indices."""

import csv
import io
from collections import defaultdict
from functools import lru_cache
from pathlib import Path

from mse.errors import InputError
from mse.tables.cells import folded, is_number
from mse.tables.memory import MemoryTable
from mse.tables.text import decode, read_bytes

_SLOTS = {
    "stock.n": "numbers",
    "harvest": "fishing_mortality",
    "m": "natural_mortality",
    "mat": "maturity",
    "stock.wt": "stock_weight",
    "catch.n": "catch_at_age",
    "catch.wt": "catch_weight",
    "catch": "catch",
    "harvest.spwn": "f_before_spawning",
    "m.spwn": "m_before_spawning",
}
_PARTS_OF_CATCH = {
    f"{part}{ending}": f"{part}{name}"
    for part in ("landings", "discards")
    for ending, name in (("", ""), (".n", "_at_age"), (".wt", "_weight"))
}
_DIVISIONS = ("unit", "season", "area")


def is_export(path: Path) -> bool:
    if path.suffix.lower() != ".csv" or not path.is_file():
        return False
    try:
        with path.open("rb") as file:
            headings = folded(file.readline(400).replace(b"\0", b"").decode(errors="ignore"))
    except OSError:
        return False
    return all(word in headings for word in ("year", "data", *_DIVISIONS)) and any(
        word in headings for word in ("slot", "qname")
    )


def slots(path: Path) -> tuple[MemoryTable, ...]:
    """A table for each slot that has values, under our name for it. A slot that we have no use for keeps its own."""
    return _slots(read_bytes(path), path)


@lru_cache(maxsize=4)
def _slots(content: bytes, path: Path) -> tuple[MemoryTable, ...]:
    text = decode(content, path)
    delimiter = max(",;\t", key=text.partition("\n")[0].count)
    reader = csv.DictReader(io.StringIO(text), delimiter=delimiter, restval="")
    reader.fieldnames = [folded(name) for name in reader.fieldnames or ()]
    rows: dict[tuple[str, str], dict[int, dict[str, str]]] = defaultdict(dict)
    for row in reader:
        rows[row.get("cname", ""), row.get("slot") or row.get("qname", "")][reader.line_num] = row
    filled = {key: lines for key, lines in rows.items() if any(is_number(row["data"]) for row in lines.values())}
    names = _SLOTS | ({} if ("", "catch.n") in filled else _PARTS_OF_CATCH)
    surveys = {series for series, slot in rows if slot == "index"}
    tables = []
    for (series, slot), lines in filled.items():
        stem = (f"survey_{series}".rstrip("_") if slot == "index" else None) if series in surveys else names.get(slot)
        label = f"{series} {slot}".strip()
        tables.append(_table(lines, stem or f"slot {label}", f'{path}, slot "{label}"', delimiter))
    return tuple(tables)


def _table(lines: dict[int, dict[str, str]], stem: str, place: str, delimiter: str) -> MemoryTable:
    levels = {
        key: list(dict.fromkeys(row.get(key, "") for row in lines.values())) for key in (*_DIVISIONS, "iter", "age")
    }
    for key in _DIVISIONS:
        if len(levels[key]) > 1:
            raise InputError(
                f"{place} has more than one {key} ({', '.join(levels[key][:5])}). Join them with FLR's simplify()."
            )
    keys = [*(["iter"] if len(levels["iter"]) > 1 else []), "year", *(["age"] if is_number(levels["age"][0]) else [])]
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator="\n")
    writer.writerows([[*keys, "data"], *([row[key] for key in (*keys, "data")] for row in lines.values())])
    return MemoryTable(text.getvalue().encode(), stem, place, tuple(map(str, lines)))
