"""Writes `keys.md` from the parts' own declarations: `python -m docs.keys`."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python

from experiments.reading import kinds
from experiments.reading.entries import Departures, ModelKeys, ProcedureKeys, Settings
from mse import metrics
from mse.engine.observation import Observation
from mse.inputs.part_kinds import kinds_of
from mse.language import Bilingual
from mse.parts import Part, purpose
from mse.results.description import ModelSet
from operating_models import reference_points
from operating_models.contracts import Stock
from operating_models.surveys.survey import Survey
from procedures.modifiers import Modifiers

PAGE = Path(__file__).with_suffix(".md")
_INTRODUCTION = """# Every key

Generated from the code by `python -m docs.keys`. [The experiment file](experiment_file.md) shows how the tables fit
together. A key with no default is required, and – means that it may be left out.
"""
_BOUNDS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}


def sections() -> dict[str, tuple[list[type[Part]], dict[str, type[Part]]]]:
    """For each section of the file, the parts whose keys every table has, and those that add their own."""

    def by_kind(known: dict[str, Any]) -> dict[str, type[Part]]:
        return {f'kind = "{kind}"': kinds.class_of(kind, known) for kind in known}

    stocks, families = by_kind(kinds.STOCKS), {}
    for kind in kinds.STOCKS:
        families.setdefault(kinds.class_of(kind, kinds.STOCKS).assumptions, []).append(kind)
    return {
        "top level": ([Settings], {}),
        "surveys": ([Survey], by_kind(kinds.SURVEYS)),
        "stocks": ([Stock], stocks),
        "operating_models": (
            [ModelKeys, Departures],
            {f"of {' or '.join(some)}": part for part, some in families.items()},
        ),
        "sets": ([ModelSet], {}),
        "observation": ([Observation], {}),
        "reference_points": ([reference_points.ReferencePoint], by_kind(reference_points.KINDS)),
        "procedures": ([ProcedureKeys, Modifiers], by_kind(kinds.RULES)),
        "metrics": ([metrics.Metric], by_kind(metrics.KINDS)),
    }


def _within(annotation: Any) -> Iterator[Any]:
    yield annotation
    if get_origin(annotation) is not Literal:
        for argument in get_args(annotation):
            yield from _within(argument)


def inner_parts(field: FieldInfo) -> list[Any]:
    if kinds := kinds_of(field):
        return list(kinds.built_in)
    found = [one for one in _within(field.annotation) if isinstance(one, type) and issubclass(one, Part)]
    return [part for part in dict.fromkeys(found) if part is not Bilingual]


def choices(field: FieldInfo) -> list[Any]:
    return [value for one in _within(field.annotation) if get_origin(one) is Literal for value in get_args(one)]


def _kind(part: type[Part]) -> str | None:
    return choices(part.model_fields["kind"])[0] if "kind" in part.model_fields else None


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return ""
    value = field.get_default(call_default_factory=True)
    if isinstance(value, Part):
        written = value.model_dump(mode="json", exclude_defaults=True)
        value = ({"kind": vars(value)["kind"]} if "kind" in vars(value) else {}) | written
    if value is None or value in ("", (), [], {}):
        return "–"
    return "`" + re.sub(r'"(\w+)": ', r"\1 = ", json.dumps(to_jsonable_python(value), ensure_ascii=False)) + "`"


class Page:
    """A table that several keys share is described once, where it is first met."""

    def __init__(self) -> None:
        self.lines, self.titles = [_INTRODUCTION], dict[type[Part], str]()

    def describe(self, title: str, parts: list[type[Part]], level: int, shared: frozenset[str] = frozenset()) -> None:
        fields = {field.alias or key: field for part in parts for key, field in part.model_fields.items()}
        fields = {key: field for key, field in fields.items() if key not in shared and key != "kind"}
        new = []
        for key, field in fields.items():
            for inner in (part for part in inner_parts(field) if part not in self.titles):
                owner = re.sub(r'kind = "(\w+)"', r"\1", title)
                self.titles[inner] = f"{owner}, {key}" + (f": {kind}" if (kind := _kind(inner)) else "")
                new.append(inner)
        self.lines.append(f"{'#' * level} {title}\n")
        if level > 2 and purpose(parts[0]):
            self.lines.append(purpose(parts[0]) + "\n")
        if fields:
            self.lines += ["| Key | Default | Meaning |", "|---|---|---|"]
            self.lines += [f"| `{key}` | {_default(one)} | {self._meaning(one)} |" for key, one in fields.items()] + [
                ""
            ]
        for inner in new:
            self.describe(self.titles[inner], [inner], min(level + 1, 4))

    def _meaning(self, field: FieldInfo) -> str:
        limits = [
            *field.metadata,
            *(rule for one in _within(field.annotation) for rule in getattr(one, "metadata", ())),
        ]
        bounds = [
            f"{sign} {getattr(one, key):,}" for one in limits for key, sign in _BOUNDS.items() if hasattr(one, key)
        ]
        options = [f"`{json.dumps(value)}`" for value in choices(field)]
        for part in inner_parts(field):
            anchor = re.sub(r"[^\w -]", "", self.titles[part].lower()).replace(" ", "-")
            options.append(f"[{_kind(part) or 'a table'}](#{anchor})")
        options += ["[your own class](own_parts.md)"] if kinds_of(field) else []
        return " ".join([field.description or "", *(f"({', '.join(some)})" for some in (bounds, options) if some)])


def page() -> str:
    written = Page()
    for section, (common, own) in sections().items():
        written.describe(section, common, 2)
        shared = frozenset(key for part in common for key in part.model_fields)
        for title, part in own.items():
            written.describe(f"{section} {title}", [part], 3, shared)
    return "\n".join(written.lines)


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8", newline="\n")
