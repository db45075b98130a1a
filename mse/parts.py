"""The one declaration of a part: its parameters, defaults, limits and meaning.

A part's table in the experiment file is validated from its class. A part is also an immutable pytree: its `float`
parameters are traced, so changing one compiles nothing, and everything else is static structure.
"""

import inspect
import re
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from textwrap import fill
from typing import TYPE_CHECKING, Annotated, Any, get_args, get_origin

import jax
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, PydanticUserError, ValidationError, model_validator

from mse.errors import InputError, suggestion
from mse.inputs.label_order import labels_of, refuse_disorder
from mse.inputs.outer_variables import record_variables
from mse.inputs.own_code import is_own
from mse.inputs.validation import TableError, in_python, table_error
from mse.tables.memory import InMemory

_KEYS = "\n\nKeys:"

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass as _Declared
else:

    class _Declared(type(BaseModel)):
        """Says in plain words that an attribute lacks its type."""

        def __new__(cls, name: str, bases: tuple[type, ...], namespace: dict[str, Any], **options: Any) -> type:
            try:
                return super().__new__(cls, name, bases, namespace, **options)
            except PydanticUserError as error:
                found = re.search(r"[`'](\w+)", error.message)
                if error.code not in ("model-field-missing-annotation", "model-field-overridden") or not found:
                    raise
                value = namespace.get(key := found[1])
                kind = type(value).__name__ if type(value) in (bool, str, list, tuple, dict) else "float"
                raise InputError(
                    f'{name}.{key} needs a type. Write "{key}: {kind} = ..." for a parameter, or '
                    f'"{key}: typing.ClassVar = ..." for a constant.'
                ) from None


class Part(BaseModel, metaclass=_Declared):
    """A table of the experiment file, declared as a class with one annotated attribute for each key."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        validate_default=True,
        defer_build=True,
        serialize_by_alias=True,
    )

    if not TYPE_CHECKING:  # editors work out each part's own arguments

        def __init__(self, /, **keys: Any) -> None:
            record_variables(type(self))
            try:
                super().__init__(**keys)
            except ValidationError as error:
                fault = table_error(error, keys)
                raise InputError(f"{type(self).__name__}{in_python(fault.keys)}: {fault}") from None

        __init__.__pydantic_base_init__ = True  # so that a table is validated with its folder, and not through this

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        jax.tree_util.register_pytree_node(cls, _flatten, lambda static, traced: cls._unflatten(static, traced))

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        """Notes the outer variables that a user's class reads, and lets `help()` explain a built-in one's keys."""
        record_variables(cls)
        keys = [
            f"{field.alias or key}: {field.description}" for key, field in cls.model_fields.items() if field.description
        ]
        if keys and not is_own(cls):
            listed = (fill(key, 100, initial_indent="    ", subsequent_indent="        ") for key in keys)
            cls.__doc__ = "\n".join([inspect.cleandoc(cls.__doc__ or "") + _KEYS, *listed])

    @classmethod
    def _unflatten(cls, static: tuple[tuple[str, Any], ...], traced: Any) -> "Part":
        return cls.model_construct(**dict(static), **dict(zip(_traced_keys(cls), traced, strict=True)))

    @model_validator(mode="before")
    @classmethod
    def _refuse_slips(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        fields = {field.alias or key: field for key, field in cls.model_fields.items()}
        for key, value in table.items():
            if key not in fields:
                raise TableError((key,), f'"{key}" is not a known key. {suggestion(key, fields)}')
            if isinstance(value, bool) and not _mentions(fields[key].annotation, bool):
                raise TableError((key,), f'"{key}" cannot be true or false.')
            if _is_huge(value) and not _mentions(fields[key].annotation, float):
                raise TableError((key,), f'"{key}" is too large a whole number.')
            if (axes := labels_of(value)) and _takes_numbers(fields[key].annotation):
                try:
                    refuse_disorder(axes)
                except InputError as error:
                    raise TableError((key,), str(error)) from None
        return table

    def files(self) -> list[Path]:
        """Every file or folder that this part names."""
        return [data for data in files_in(self) if isinstance(data, Path)]


def purpose(part: type[Part]) -> str:
    """A part's docstring as it was written, without the list of keys."""
    return inspect.cleandoc((part.__doc__ or "").partition(_KEYS)[0])


def is_default(part: Part, key: str) -> bool:
    """Whether a key has the value that it would have had if it had been left out."""
    field = type(part).model_fields[key]
    if key not in part.model_fields_set or field.is_required():
        return not field.is_required()
    return bool(_hashable(vars(part)[key]) == _hashable(field.get_default(call_default_factory=True)))


def _is_huge(value: Any) -> bool:
    """JAX's whole numbers have 64 bits."""
    items = value if isinstance(value, list | tuple) else [value]
    return any(isinstance(item, int | float) and 2**63 <= abs(item) < float("inf") for item in items)


def _mentions(annotation: Any, wanted: type | tuple[type, ...]) -> bool:
    if (isinstance(annotation, type) and issubclass(annotation, wanted)) or (annotation is False and wanted is bool):
        return True
    return any(_mentions(argument, wanted) for argument in get_args(annotation))


def _takes_numbers(annotation: Any) -> bool:
    """Whether a key takes a list, which keeps no labels. One that takes a table of data reads them itself."""
    listed = get_origin(annotation) or annotation
    if listed in (list, tuple, Sequence):
        return not _mentions(annotation, (Path, Part, *get_args(InMemory)))
    return listed is not dict and any(map(_takes_numbers, get_args(annotation)))


@cache
def _traced_keys(part: type[Part]) -> tuple[str, ...]:
    if vars(part).get("_is_laid_out"):  # its numbers act before the loop, and so are structure
        return ()
    return tuple(key for key, field in part.model_fields.items() if _mentions(field.annotation, (float, Part)))


def _hashable(value: Any) -> Any:
    return tuple(map(_hashable, value)) if isinstance(value, list) else value


def _flatten(part: Part) -> tuple[list[Any], tuple[tuple[str, Any], ...]]:
    traced, values = _traced_keys(type(part)), vars(part)
    static = tuple((key, _hashable(values[key])) for key in type(part).model_fields if key not in traced)
    return [values[key] for key in traced], static


def files_in(value: Any) -> list[Path | InMemory]:
    """The files and folders that a value names, and the data in memory that stand in place of any."""
    return [item for item in values_in(value) if isinstance(item, Path | InMemory)]


def values_in(value: Any) -> Iterator[Any]:
    """A value, and all that it holds in its parts, tables and lists."""
    yield value
    if isinstance(value, Part | dict | list | tuple):
        inner = vars(value) if isinstance(value, Part) else value
        for item in inner.values() if isinstance(inner, dict) else inner:
            yield from values_in(item)


def _in_order(pair: tuple[Any, Any]) -> tuple[Any, Any]:
    if pair[0] > pair[1]:
        raise ValueError(f"[{pair[0]}, {pair[1]}] runs backwards. Put the lower value first.")
    return pair


Span = Annotated[tuple[int, int], AfterValidator(_in_order)]
"""A first and a last year (or age), both included."""

Range = Annotated[tuple[float, float], AfterValidator(_in_order)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(ge=0, le=1)]
Correlation = Annotated[float, Field(gt=-1, lt=1)]
