"""The one declaration of a part: its parameters, defaults, limits and meaning.

A part's table in the experiment file is validated from its class. A part is also an immutable pytree: its `float`
parameters are traced, so changing one compiles nothing, and everything else is static structure.
"""

from collections.abc import Iterator
from functools import cache
from pathlib import Path, PureWindowsPath
from typing import Annotated, Any, get_args

import jax
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationInfo, model_validator

from mse.errors import suggestion


class Part(BaseModel):
    """A table of the experiment file, declared as a class with one annotated attribute for each key."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        validate_default=True,
        defer_build=True,
        serialize_by_alias=True,
    )

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        jax.tree_util.register_pytree_node(cls, _flatten, lambda static, traced: cls._unflatten(static, traced))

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
                raise ValueError(f'"{key}" is not a known key. {suggestion(key, fields)}')
            if isinstance(value, bool) and not _mentions(fields[key].annotation, bool):
                raise ValueError(f'"{key}" cannot be true or false.')
        return table

    def files(self) -> list[Path]:
        """Every file or folder that this part names."""
        return list(_paths_in(self))


def is_default(part: Part, key: str) -> bool:
    """Whether a key has the value that it would have had if it had been left out."""
    field = type(part).model_fields[key]
    if key not in part.model_fields_set or field.is_required():
        return not field.is_required()
    return bool(_hashable(vars(part)[key]) == _hashable(field.get_default(call_default_factory=True)))


def _mentions(annotation: Any, wanted: type | tuple[type, ...]) -> bool:
    if isinstance(annotation, type) and issubclass(annotation, wanted):
        return True
    return any(_mentions(argument, wanted) for argument in get_args(annotation))


@cache
def _traced_keys(part: type[Part]) -> tuple[str, ...]:
    return tuple(key for key, field in part.model_fields.items() if _mentions(field.annotation, (float, Part)))


def _hashable(value: Any) -> Any:
    return tuple(map(_hashable, value)) if isinstance(value, list) else value


def _flatten(part: Part) -> tuple[list[Any], tuple[tuple[str, Any], ...]]:
    traced, values = _traced_keys(type(part)), vars(part)
    static = tuple((key, _hashable(values[key])) for key in type(part).model_fields if key not in traced)
    return [values[key] for key in traced], static


def _paths_in(value: Any) -> Iterator[Path]:
    if isinstance(value, Path):
        yield value
    elif isinstance(value, Part):
        yield from _paths_in(vars(value))
    elif isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _paths_in(item)


def find_path(written: str | Path, folder: Path) -> Path:
    """The existing file or folder that an experiment file in `folder` names, with either kind of slash."""
    path = folder / PureWindowsPath(str(written)).as_posix()
    try:
        found = path.exists()
    except (OSError, ValueError):
        found = False
    if not found:
        raise ValueError(f'there is no file or folder "{path}". Paths are relative to the experiment file.')
    return path


def _beside_experiment(path: Path, info: ValidationInfo) -> Path:
    return find_path(path, (info.context or {}).get("folder", Path()))


def _in_order(pair: tuple[Any, Any]) -> tuple[Any, Any]:
    if pair[0] > pair[1]:
        raise ValueError(f"[{pair[0]}, {pair[1]}] runs backwards. Put the lower value first.")
    return pair


InputPath = Annotated[Path, AfterValidator(_beside_experiment)]
"""A file or folder that exists, written relative to the experiment file."""

Span = Annotated[tuple[int, int], AfterValidator(_in_order)]
"""A first and a last year (or age), both included."""

Range = Annotated[tuple[float, float], AfterValidator(_in_order)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(ge=0, le=1)]
Correlation = Annotated[float, Field(gt=-1, lt=1)]
