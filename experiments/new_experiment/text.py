"""The text of a first experiment."""

import re
from collections.abc import Callable
from importlib.resources import files
from pathlib import Path
from textwrap import wrap
from typing import Any

import numpy as np
import tomli_w
from jinja2 import Environment, StrictUndefined

from experiments.new_experiment import defaults
from experiments.new_experiment.models import base_assumptions, models
from experiments.new_experiment.proposal import Choice, Proposal
from mse.language import catalogue, spoken
from mse.tables.memory import InMemory


def experiment_text(title: str, proposal: Proposal, choice: Choice, place: Callable[[Path | InMemory], str]) -> str:
    """`place` gives a data file's path as the experiment writes it."""
    environment = Environment(undefined=StrictUndefined, trim_blocks=True, keep_trailing_newline=True)
    environment.filters |= {"toml": lambda value: _inline(value, place), "comment": _comment, "key": _key}
    template = environment.from_string((files(__package__) / "experiment.toml.jinja").read_text("utf-8"))
    first = choice.stocks[0]
    words, kind = spoken(), first.keys["kind"]
    known = (f"new.key.{kind}.{{}}", "new.key.{}")
    comments = {
        key: next((words(one.format(key)) for one in known if one.format(key) in catalogue(words.code)), "")
        for key in first.keys
    }
    others = {
        one.name: {
            key: one.keys.get(key, {}) for key in first.keys | one.keys if one.keys.get(key) != first.keys.get(key)
        }
        for one in (*choice.stocks[1:], *choice.trials)
    }
    given = _closed_loop(choice)
    return template.render(
        title=title,
        proposal=proposal,
        choice=choice,
        settled=first,
        other_stocks=others,
        models=models(choice, given["control"].index),
        comments=comments,
        say=words.say,
        note=lambda key, **values: _comment(words(f"new.file.{key}", **values)),
        given=given,
    )


def _closed_loop(choice: Choice) -> dict[str, Any]:
    histories = [one.history() for one in choice.stocks]
    bases = list(zip(histories, map(base_assumptions, choice.stocks), strict=True))
    proxy, points = defaults.proxies(bases)
    limits = defaults.limits(points, bases)
    control = defaults.control_points(histories[0], float(np.median(limits[0])))
    return {
        "by_age": "age" in histories[0].dims,
        "has_discards": all("dead_discards" in one and one["dead_discards"].isel(year=-1).any() for one in histories),
        "proxy": proxy,
        "points": points,
        "rebuilds": defaults.is_below_limit(histories, limits),
        "control": control,
        "shortcut": control.index == defaults.SHORTCUT,
        "too_precise": any(defaults.is_too_precise(history, control.index) for history in histories),
        "least_sd": defaults.LEAST_SD,
        "half_tac": defaults.rounded(control.tac / 2),
        "window": defaults.WINDOW,
    }


def _comment(text: str, indent: str = "") -> str:
    """Users' names may hold anything, and a comment may hold no control code."""
    lines = wrap(re.sub(r"[\x00-\x1f\x7f]", " ", text), 116, subsequent_indent=indent, break_on_hyphens=False)
    return "\n".join(f"# {line}" for line in lines)


def _key(name: str) -> str:
    return tomli_w.dumps({name: 0}).removesuffix(" = 0\n")


def _inline(value: Any, place: Callable[[Path | InMemory], str]) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(key)} = {_inline(item, place)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(_inline(item, place) for item in value) + "]"
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    return (
        tomli_w.dumps({"key": place(value) if isinstance(value, Path | InMemory) else value})
        .removeprefix("key = ")
        .strip()
    )
