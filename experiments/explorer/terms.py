"""An experiment's tables, edited so that a run has the weights and standards of a tab.

An entry that is `like` an edited one would inherit the edit, so it is edited too, to keep what the screen shows.
"""

import json
from collections.abc import Iterator
from copy import deepcopy
from math import isclose, prod
from typing import Any

import tomli_w

from experiments.explorer.judging import SIDES
from experiments.reading.arguments import Arguments
from experiments.reading.document import dotted
from experiments.reading.factors import Member, is_open
from experiments.reading.like_and_grid import families, section
from mse.inputs.validation import Keys
from mse.language import Language
from mse.results.description import Description

Tables = dict[str, Any]
_SECTIONS = ("stocks", "operating_models", "metrics")


def with_terms(tables: Tables, written: Description, used: Description) -> Tables:
    wanted, edited = _wanted(tables, written, used), deepcopy(tables)
    for name in (name for name in _SECTIONS if name in tables):
        if wanted[name].keys() != tables[name].keys():
            edited[name] = wanted[name]
        while True:
            found = section(Arguments(edited), name)
            if not (wrong := [entry for entry in found if found[entry] != wanted[name][entry]]):
                break
            entry = next((one for one in wrong if edited[name][one].get("like") not in wrong), wrong[0])
            edited[name][entry] = _mended(edited[name][entry], found[entry], wanted[name][entry])
    return edited


def _mended(own: Tables, found: Tables, wanted: Tables) -> Tables:
    """A key that comes from another entry can be replaced, but removed only by no longer being like it."""
    if found.keys() - wanted.keys() - own.keys():
        return wanted
    kept = {key: value for key, value in own.items() if key in wanted or key == "like"}
    mended = kept | {key: value for key, value in wanted.items() if found.get(key) != value}
    return wanted if mended == own else mended


def _wanted(tables: Tables, written: Description, used: Description) -> Tables:
    """With no entry like another."""
    document, before = Arguments(tables), written.levels()
    wanted = tables | {
        name: {entry: deepcopy(one) for entry, one in section(document, name).items()} for name in _SECTIONS
    }
    moved = {name: level.weight for name, level in used.levels().items() if level.weight != before[name].weight}
    for table in (*wanted["stocks"].values(), *wanted["operating_models"].values()):
        for factor, levels in table.get("factors", {}).items():
            for level in (level for level in levels if f"{factor}={level}" in moved):
                levels[level]["weight"] = moved[f"{factor}={level}"]
    models = {}
    for entry, family in families(Arguments(wanted), "operating_models").items():
        weights = {one.name: used.operating_models[one.name].weight for one in family}
        if all(isclose(_weight_of(one), weights[one.name], rel_tol=1e-12) for one in family):
            models[entry] = wanted["operating_models"][entry]
        else:
            models |= {one.name: one.table | {"weight": weights[one.name]} for one in family}
    for name, metric in used.metrics.items():
        keys = {
            side: getattr(metric, side)
            for side in SIDES
            if getattr(metric, side) != getattr(written.metrics[name], side)
        }
        if name in used.years_as_written and metric.years and used.operating_models != written.operating_models:
            keys["years"] = list(metric.years)  # generation time and Tmin would move with the weights
        wanted["metrics"][name] = {key: one for key, one in (wanted["metrics"][name] | keys).items() if one is not None}
    return wanted | {"operating_models": models}


def _weight_of(member: Member) -> float:
    return float(member.table.get("weight", 1.0) * prod(level.weight for level in member.levels.values()))


def edits(tables: Tables, edited: Tables, language: Language) -> Iterator[str]:
    """A line for each key that differs."""
    for name in (name for name in _SECTIONS if name in tables):
        for entry in {**tables[name], **edited[name]}:
            heading = f"[{name}.{json.dumps(entry, ensure_ascii=False)}]"
            if entry not in edited[name]:
                yield f"{heading}  {language('explorer.file.remove_table')}"
                continue
            for keys, value in _differences(tables[name].get(entry, {}), edited[name][entry], ()):
                removal = language("explorer.file.remove", key=dotted(keys))
                yield f"{heading}  {removal}" if value is None else f"{heading}  {dotted(keys)} = {_inline(value)}"


def _differences(old: Tables, new: Tables, keys: Keys) -> Iterator[tuple[Keys, Any]]:
    for key in {**old, **new}:
        if isinstance(old.get(key), dict) and is_open(new.get(key)):
            yield from _differences(old[key], new[key], (*keys, key))
        elif old.get(key) != new.get(key):
            yield (*keys, key), new.get(key)


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{dotted((key,))} = {_inline(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    return tomli_w.dumps({"v": value}).removeprefix("v = ").strip()
