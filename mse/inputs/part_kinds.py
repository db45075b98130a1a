"""A key whose value is a part: one of the built-in kinds, or a class of the user's."""

from dataclasses import dataclass
from functools import partial, reduce
from operator import or_
from pathlib import Path
from typing import Annotated, Any, get_args

from pydantic import BaseModel, Field, GetCoreSchemaHandler
from pydantic.fields import FieldInfo
from pydantic_core import core_schema

from mse.errors import InputError
from mse.inputs.own_code import is_own, kind_of, names_own, own_class, own_part


@dataclass(frozen=True)
class Kinds:
    """Lets a key take a table of a built-in kind, a table whose `kind` is or names a user's class, or an instance.

    Write `Annotated[Base, Kinds((BuiltIn, ...))]`. A lone built-in class needs no `kind`.
    """

    built_in: tuple[type[BaseModel], ...]

    def __get_pydantic_core_schema__(self, base: type[BaseModel], handler: GetCoreSchemaHandler) -> Any:
        known: Any = reduce(or_, self.built_in)
        schema = handler.generate_schema(Annotated[known, Field(discriminator="kind")] if self.built_in[1:] else known)
        written = core_schema.plain_serializer_function_ser_schema(_written, info_arg=True)
        return core_schema.with_info_wrap_validator_function(partial(_read, base), schema, serialization=written)


def kinds_of(field: FieldInfo) -> Kinds | None:
    """None if the key cannot take a user's class."""
    notes = [*field.metadata, *(note for option in get_args(field.annotation) for note in get_args(option))]
    return next((note for note in notes if isinstance(note, Kinds)), None)


def _read(base: type[BaseModel], value: Any, built_in: Any, info: Any) -> Any:
    folder = (info.context or {}).get("folder", Path())
    if isinstance(value, type):
        raise InputError(f"this is a class. Call it, as in {value.__name__}(), with its keys.")
    if isinstance(value, dict) and names_own(value.get("kind")):
        return own_part(value, folder, base)
    if isinstance(value, BaseModel) and is_own(value):
        own_class(type(value), folder, base)
        return value
    if hasattr(value, "__dict__") and is_own(value) and not isinstance(value, dict):
        own_class(type(value), folder, base)
    return built_in(value)


def _written(part: BaseModel, info: Any) -> dict[str, Any]:
    keys = part.model_dump(mode=info.mode, exclude_none=info.exclude_none, exclude_defaults=info.exclude_defaults)
    return with_own_kind(part, keys)


def with_own_kind(part: BaseModel, keys: dict[str, Any]) -> dict[str, Any]:
    """A part's table, in which a user's class is named as `file.py:Class`."""
    kind = {"kind": kind_of(type(part))} if is_own(part) else {}
    return kind | keys | kind
