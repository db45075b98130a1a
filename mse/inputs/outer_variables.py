"""Refuses a user's class once an outer variable that it reads has changed.

Python looks such a variable up at each call. Classes that are made in a loop would all use its last value, and an
experiment would change after it was built.
"""

from collections import deque
from functools import cached_property
from hashlib import blake2b
from itertools import islice
from numbers import Number
from pathlib import PurePath
from types import SimpleNamespace
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import jax
import numpy as np
import pandas as pd
import xarray as xr
from pydantic import BaseModel

from mse.errors import InputError
from mse.inputs.authorship import FILE_MODULE, is_installed
from mse.inputs.code_reach import Reach, Usage, Variable

_MOST_ITEMS, _MOST_NUMBERS, _DEEPEST = 200, 100_000, 4
"""Only the start of a large value is compared, so that the comparison stays cheap."""


class _Record(NamedTuple):
    variable: Variable
    contents: Any


_records: WeakKeyDictionary[type, dict[tuple[int, str], _Record]] = WeakKeyDictionary()
"""Kept apart from the classes, so that nothing of it travels to a worker."""


def record_variables(kind: type) -> list[_Record]:
    """Note the values of the variables that a class reads for the first time. Gives the records that no longer hold."""
    if is_installed(kind.__module__) or kind.__module__.startswith(FILE_MODULE):
        return []
    reach, records, changed = Reach(kind), _records.setdefault(kind, {}), []
    for variable in (one for one in reach.variables if one.name not in reach.usage.written):
        key, now = (id(variable.home), variable.name), _Record(variable, _contents(variable.value))
        then = records.get(key, now)
        if then.contents == now.contents:
            records[key] = now
        elif not (then.variable.value is variable.value and _may_have_filled(reach.usage, then)):
            changed.append(then)
    return changed


def refuse_changed_variables(kind: type) -> None:
    if changed := record_variables(kind):
        name = changed[0].variable.name
        raise InputError(
            f'the class "{kind.__name__}" reads the variable "{name}", which has changed since the class was defined, '
            f"as it does when classes are made in a loop. Make it a parameter of the class, or define the class again."
        )


def _may_have_filled(usage: Usage, then: _Record) -> bool:
    """Whether the class itself may have changed what a variable holds, as it would a cache or a log."""
    return then.contents == [] or usage.changes_arguments or then.variable.name in usage.aliased


def _contents(value: Any, depth: int = 0) -> Any:
    """A copy that can be compared. A function or a class counts by its name alone, so it may be defined again."""
    if isinstance(value, float | int) and abs(value) < 2**53:
        return float(value)
    if value is None or isinstance(value, Number | str | bytes | range | slice | PurePath):
        return repr(value)
    if depth > _DEEPEST or isinstance(value, jax.core.Tracer):
        return None
    if isinstance(value, pd.Series | pd.DataFrame | pd.Index | xr.DataArray | np.ndarray | np.generic | jax.Array):
        array = np.asarray(value)
        start = array.flat[:_MOST_NUMBERS]
        return array.shape, _contents(list(start), depth) if array.dtype.hasobject else blake2b(
            start.tobytes()
        ).digest()
    if isinstance(value, dict | list | tuple | set | frozenset | deque):
        items = value.items() if isinstance(value, dict) else value
        return [_contents(item, depth + 1) for item in islice(items, _MOST_ITEMS)]
    if callable(value) and hasattr(value, "__name__"):
        return value.__name__
    kind = type(value)
    if hasattr(value, "__dict__") and (
        issubclass(kind, BaseModel | SimpleNamespace) or not is_installed(kind.__module__)
    ):
        kept = {key: one for key, one in vars(value).items() if not isinstance(getattr(kind, key, 0), cached_property)}
        return kind.__name__, _contents(kept, depth)
    return None
