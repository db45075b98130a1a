"""Each real value, set against the stock's own history. An impossible one is refused, and an unlikely one is named."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from statistics import median

import numpy as np
import pandas as pd

from mse.errors import InputError
from mse.language import Message
from mse.tables import Source
from mse.tables.cells import spans

_OTHER_UNITS = 50
"""Values so many times off the stock's own are taken to be in other units."""
_BEYOND = 2.0
"""By this factor, a value beyond all of the history, or a step beyond its largest, is unlikely."""
_REVISED, _OUT_OF_LINE, _REVISED_AT_AGE, _NEW_BIOLOGY = 0.01, 4.0, 1.2, 1.4


def index_slips(source: Source, name: str, seen: Mapping[int, float], past: Mapping[int, float]) -> list[Message]:
    """The rule's control points hold only for the series that it was tested on."""
    if not seen or not (past := {year: value for year, value in past.items() if value > 0}):
        return list(_out_of_line(source, name, seen))
    ratios = [value / past[year] for year, value in seen.items() if year in past]
    reach = f"the procedure was tested on values from {min(past.values()):.4g} to {max(past.values()):.4g}"
    typical = median(seen.values())
    if typical > _OTHER_UNITS * max(past.values()) or (ratios and not 1 / _OTHER_UNITS < median(ratios) < _OTHER_UNITS):
        raise InputError(
            f'{source}: the values of "{name}" are about {typical:.4g}, but {reach}. Check the column and its units.'
        )
    notes = []
    for year, value, impossible in _unlikely(seen, past):
        if impossible:
            raise InputError(
                f'{source}: "{name}" is {value:g} in {year}, but {reach}. Check its units, or set it aside with '
                f"--leave-out {year}."
            )
        values = {"index": name, "year": year, "value": value, "low": min(past.values()), "high": max(past.values())}
        notes.append(Message("advice.notes.unlikely_index", values, "grave"))
    if revised := sum(abs(ratio - 1) > _REVISED for ratio in ratios):
        counts = {"count": revised, "total": len(ratios), "ratio": median(ratios)}
        notes.append(Message("advice.notes.revised", {"index": name, **counts}))
    return notes


def _out_of_line(source: Source, name: str, seen: Mapping[int, float]) -> Iterator[Message]:
    """With no tested series, each value is set against the nearest others."""
    for year, value in seen.items() if len(seen) > 3 else ():
        near = [seen[other] for other in sorted(seen, key=lambda other: abs(other - year))[1:5]]
        if (times := max(value / max(near), min(near) / value)) > _OTHER_UNITS:
            raise InputError(
                f'{source}: "{name}" is {value:g} in {year}, but about {median(near):.4g} in the nearest years. '
                f"Check its units, or set it aside with --leave-out {year}."
            )
        if times > _OUT_OF_LINE:
            values = {"index": name, "year": year, "value": value, "low": min(near), "high": max(near)}
            yield Message("advice.notes.out_of_line", values, "grave")


def at_age_slips(name: str, real: pd.DataFrame, tested: pd.DataFrame, is_sampled: bool) -> Iterator[Message]:
    """Each year's mean over ages, against the tested data of that year or else of the latest five."""
    ours, theirs = real.mean(axis=1).dropna(), tested.mean(axis=1).dropna()
    times = ours / theirs.reindex(ours.index).fillna(theirs.iloc[-5:].mean())
    gaps, is_new = np.maximum(times, 1 / times), ~ours.index.isin(theirs.index)
    if (gaps > _OTHER_UNITS).any() and not (is_sampled and is_new[gaps.argmax()]):
        raise InputError(
            f"--at-age: the {name.replace('_', ' ')} of {gaps.idxmax()} is {times[gaps.idxmax()]:.3g} times that with "
            "which the procedure was tested. Check its units."
        )
    if (odd := gaps > np.where(is_new, _OUT_OF_LINE if is_sampled else _NEW_BIOLOGY, _REVISED_AT_AGE)).any():
        values = {"series": name, "years": spans(ours.index[odd]), "times": float(f"{times[gaps.idxmax()]:.2g}")}
        yield Message("advice.notes.unlike_at_age", values, "grave")


def _unlikely(seen: Mapping[int, float], past: Mapping[int, float]) -> Iterator[tuple[int, float, bool]]:
    """Each such year and value, and whether it is impossible. A stock may fall very far, but not in one step."""
    low, high, known = min(past.values()), max(past.values()), sorted(past.items())
    largest_step = max((max(a / b, b / a) for (_, a), (_, b) in pairwise(known)), default=1.0)
    before = known[0][1]
    for year, value in sorted({**past, **seen}.items()):
        near = past.get(year, before)
        step = max(value / near, near / value)
        if step > 1 + _REVISED or year not in past:
            impossible = value > _OTHER_UNITS * high or (value < low / _OTHER_UNITS and step > _OTHER_UNITS)
            allowed = _BEYOND if year in past else min(_BEYOND * largest_step, max(8.0, largest_step))
            if not low / _BEYOND <= value <= high * _BEYOND or step > allowed:
                yield year, value, impossible
        before = value


def fishery_slips(
    tac: Mapping[int, float], catch: Mapping[int, float], past: Mapping[int, float], limits_change: bool
) -> list[Message]:
    """Tonnes for kilotonnes would pass straight through a limit on change into the advice."""
    if not (taken := [value for value in past.values() if value > 0]):
        return []
    low, high, notes = min(taken), max(taken), []
    for noun, series in (("TAC", tac), ("catch", catch)):
        for year, value in series.items():
            holds_advice = noun == "TAC" and limits_change and year == max(series)
            if value > _OTHER_UNITS * high or (holds_advice and 0 < value < high / _OTHER_UNITS / 10):
                held = ", and its limit on change would hold the advice near it" * (value < high)
                raise InputError(
                    f"The {noun} given for {year} is {value:g}, but the stock's largest catch is {high:.4g}{held}. "
                    "Check its units."
                )
            usual = past.get(year) if noun == "catch" else None
            least, most = (
                (usual / _BEYOND, usual * _BEYOND)
                if usual
                else (max(low / _BEYOND, high / _OTHER_UNITS / 10), high * _BEYOND)
            )
            if value and not least <= value <= most:
                values = {"year": year, "value": value, "low": low, "high": high}
                notes.append(Message(f"advice.notes.unlikely_{noun.lower()}", values, "grave"))
    return notes
