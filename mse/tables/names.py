"""A long table holds several series, told apart by a column of names. A slip in one name would drop its row."""

import re
from difflib import SequenceMatcher

from mse.errors import InputError
from mse.tables.cells import folded, is_missing
from mse.tables.table import Table

_MOST_NAMES = 200


def is_near_miss(name: str, known: str) -> bool:
    """Whether two names differ only in punctuation, or by a letter or two. Numbers and initials are no slips."""
    ours, theirs = (re.sub(r"[\W_]", "", folded(one)) for one in (name, known))
    same_numbers = re.findall("[0-9]+", ours) == re.findall("[0-9]+", theirs)
    changes = SequenceMatcher(None, ours, theirs).get_opcodes()
    slips = sum(max(end - start, to - at) for kind, start, end, at, to in changes if kind != "equal")
    words = set(re.findall(r"[^\W_]+", folded(name))) ^ set(re.findall(r"[^\W_]+", folded(known)))
    is_labelled = all(len(word) <= 2 for word in words)
    return ours == theirs or (
        same_numbers and not is_labelled and len(theirs) > 3 and slips <= (1 if len(theirs) < 6 else 2)
    )


def split(table: Table, key: str, wanted: tuple[str, ...] = ()) -> dict[str, Table]:
    """Each series' rows, by its name in the column `key`. The names in `wanted` are known to be meant."""
    names: dict[str, str] = {}
    for row, name in enumerate(table.texts(key)):
        if is_missing(name):
            raise InputError(f"{table.place(row)}: the name of the {key} is missing.")
        names.setdefault(folded(name), name)
    if len(names) > _MOST_NAMES:
        raise InputError(
            f'{table.source}: the column "{key}" has {len(names)} names, beyond the limit of {_MOST_NAMES}.'
        )
    series = {name: table.where(key, name) for name in names.values() if table.said(name) != "unused"}
    years = {name: _years(rows) for name, rows in series.items()}
    for name, rows in series.items():
        meant = table.said(name) or folded(name) in map(folded, wanted)
        if not meant and (other := next((one for one in series if _has_strayed(name, one, years)), None)):
            how = table.source.read_as.how_to_say(name, "index" if key == "index" else "catch")
            raise InputError(
                f'{rows.place(0)}: the {key} "{name}" looks like a slip for "{other}", which lacks that year. '
                f"Correct it or, if it is another {key}, say so with {how}."
            )
    return series


def _years(rows: Table) -> set[str]:
    return set() if rows.find("year") is None else set(rows.texts("year"))


def _has_strayed(name: str, other: str, years: dict[str, set[str]]) -> bool:
    """Whether a name's rows belong to another: they never share a year, and are few, or fill its gaps."""
    own, theirs = years[name], years[other]
    if not own or own & theirs or len(own) > len(theirs):
        return False
    is_rare, in_gaps = len(own) <= 2 and len(own) < len(theirs), min(theirs) < min(own) and max(own) < max(theirs)
    punctuated = len({re.sub(r"[\W_]", "", folded(one)) for one in (name, other)}) == 1
    is_like = SequenceMatcher(None, folded(name), folded(other)).ratio() >= 0.5
    return punctuated or (is_rare and (in_gaps or is_like)) or (in_gaps and is_near_miss(name, other))
