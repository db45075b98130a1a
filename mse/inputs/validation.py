"""Turns a table into its part, or into one plain sentence about what is wrong with it."""

import json
import re
from numbers import Integral
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from pydantic import BaseModel, ValidationError

from mse.errors import InputError, suggestion

AnyPart = TypeVar("AnyPart", bound=BaseModel)
Keys: TypeAlias = tuple[str | int, ...]

_WANTED = {
    "float": "a number",
    "finite": "a finite number",
    "int": "a whole number",
    "bool": "true or false",
    "string": "text in quotes",
    "path": "a path in quotes",
    "tuple": "a list in square brackets",
    "list": "a list in square brackets",
    "dict": "a table",
    "model": "a table",
}


class TableError(InputError):
    """A fault at some keys of a table, whose own place the caller knows."""

    def __init__(self, keys: Keys, cause: str) -> None:
        super().__init__(cause)
        self.keys = keys


def validated(part: type[AnyPart], table: Any, folder: Path = Path()) -> AnyPart:
    try:
        return part.model_validate(table, context={"folder": folder, "table": table})
    except ValidationError as error:
        raise table_error(error, table) from None


def table_error(error: ValidationError, table: Any) -> TableError:
    """The most telling of pydantic's complaints about a table."""
    faults = [(_written_keys(fault, table), fault) for fault in error.errors()]
    first = faults[0][0]
    keys, fault = max((found for found in faults if found[0][: len(first)] == first), key=_telling)
    return TableError(keys, _cause(fault))


def in_python(keys: Keys) -> str:
    """Keys as Python reaches them, such as `.points[0].tac`."""
    return "".join(f".{key}" if str(key).isidentifier() else f"[{json.dumps(key, ensure_ascii=False)}]" for key in keys)


def _telling(found: tuple[Keys, Any]) -> tuple[int, bool]:
    """Of the complaints of a union's members, the best is the deepest that is not just about the type."""
    keys, fault = found
    return len(keys), not fault["type"].endswith("_type")


def _written_keys(fault: Any, table: Any) -> Keys:
    """Pydantic's path, without the names of union members that it adds."""
    keys = []
    for key in fault["loc"]:
        in_list = isinstance(table, list) and isinstance(key, int) and key < len(table)
        if in_list or (isinstance(table, dict) and key in table):
            keys.append(key)
            table = table[key]
    return (*keys, *getattr(fault.get("ctx", {}).get("error"), "keys", ()))


def _cause(fault: Any) -> str:
    kind, context, value = fault["type"], fault.get("ctx", {}), fault["input"]
    shown = (f'"{value}"' if isinstance(value, str) else str(value).replace("'", '"'))[:80]
    if kind == "missing":
        key = fault["loc"][-1]
        return f'"{key}" is missing.' if isinstance(key, str) else f"{shown} is too short."
    if kind in ("value_error", "assertion_error"):
        return str(context["error"])
    if kind == "union_tag_not_found":
        return '"kind" is missing.'
    if kind == "union_tag_invalid":
        known = re.findall("'([^']*)'", context["expected_tags"])
        return f'"{context["tag"]}" is not a known kind. {suggestion(context["tag"], known)}'
    if kind in ("too_short", "too_long"):
        bound = f"at least {context['min_length']}" if kind == "too_short" else f"at most {context['max_length']}"
        return f"{shown} must have {bound} values."
    if kind.split("_")[0] in _WANTED:
        return f"{shown} is not {_WANTED[kind.split('_')[0]]}."
    return f"{shown} {fault['msg'].replace('Input should', 'must').replace(chr(39), chr(34))}."


def whole_number(noun: str, value: object, lowest: int, highest: int) -> int:
    """An argument that must be one."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not lowest <= int(value) <= highest:
        raise InputError(f"{noun} must be a whole number from {lowest} to {highest:,}, not {value}.")
    return int(value)
