"""What a user's methods can reach: the user's own functions, and the outer variables that all of them read.

It is read from the compiled code, since a class of a notebook may have no source.
"""

import dis
import inspect
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache, partial
from itertools import pairwise
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

from mse.inputs.authorship import is_installed

_MUTATORS = {
    *("append", "appendleft", "extend", "insert", "remove", "pop", "popitem", "clear", "sort", "reverse"),
    *("add", "discard", "update", "setdefault", "fill", "put"),
}
_STORES_WITHIN = {"STORE_SUBSCR", "DELETE_SUBSCR", "STORE_SLICE", "STORE_ATTR"}
_STORES_OUTSIDE = {"STORE_GLOBAL", "STORE_DEREF", "STORE_ATTR"}


class Variable(NamedTuple):
    name: str
    value: Any
    home: Any
    """What tells it from its namesakes: a closure's cell, a class, or one loading of a module."""


@dataclass
class Usage:
    """How some code uses names."""

    names: set[str] = field(default_factory=set)
    """Every variable, attribute and keyword that it mentions. An attribute is there as `owner.attribute` too."""
    globals: set[str] = field(default_factory=set)
    written: set[str] = field(default_factory=set)
    """The variables that it assigns to, or whose contents it changes."""
    aliased: set[str] = field(default_factory=set)
    """Those whose contents it may change under a local name."""
    changes_arguments: bool = False

    def add(self, other: "Usage") -> None:
        for key, value in vars(other).items():
            setattr(self, key, getattr(self, key) | value)


class Reach:
    """All that some methods of a class can reach. Without names, it is that of all the user's methods."""

    def __init__(self, kind: type, methods: Iterable[str] | None = None) -> None:
        self.usage = Usage()
        self._variables: dict[tuple[int, str], Variable] = {}
        self._followed: dict[int, Any] = {}
        self._owners: list[type | ModuleType] = []
        self._follow(kind)
        members = (name for one in self._owners for name, value in vars(one).items() if _functions_in(value))
        wanted, seen = {*(members if methods is None else methods)}, -1
        while seen < (seen := len(self._followed) + len(self._variables)):
            for owner in list(self._owners):
                for name in sorted((wanted | self.usage.names | {"__call__"}) & vars(owner).keys()):
                    home = owner if isinstance(owner, type) else _loading_of(vars(owner))
                    self._read(Variable(name, vars(owner)[name], home))

    @property
    def variables(self) -> list[Variable]:
        return list(self._variables.values())

    def _read(self, variable: Variable) -> None:
        if not variable.name.startswith(("__", "_abc_")):
            self._variables[id(variable.home), variable.name] = variable
        self._follow(variable.value)

    def _follow(self, value: Any) -> None:
        if id(value) in self._followed:
            return
        self._followed[id(value)] = value
        if isinstance(value, ModuleType):
            self._owners += [] if is_installed(value.__name__) else [value]
        elif functions := _functions_in(value):
            for function in functions:
                self._enter(function)
        else:
            kinds = (value if isinstance(value, type) else type(value)).__mro__
            self._owners += [one for one in kinds if one not in self._owners and not is_installed(one.__module__)]

    def _enter(self, function: FunctionType) -> None:
        if is_installed(function.__globals__.get("__name__") or "__main__"):
            return
        usage = _usage(function.__code__)
        self.usage.add(usage)
        for name in sorted(usage.globals & function.__globals__.keys()):
            self._read(Variable(name, function.__globals__[name], _loading_of(function.__globals__)))
        for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # the cell is empty until its variable is first assigned
                self._read(Variable(name, cell.cell_contents, cell))


def _loading_of(namespace: Any) -> Any:
    """A module keeps its namespace when it is reloaded, but gets a new spec."""
    return namespace.get("__spec__") or namespace


def _functions_in(value: Any) -> list[FunctionType]:
    """The function itself, or those behind a property, a decorator or a short table of functions."""
    if isinstance(value, dict | list | tuple):
        items = [] if len(value) > 100 else value.values() if isinstance(value, dict) else value
        return [item for item in items if isinstance(item, FunctionType)]
    if isinstance(value, MethodType | staticmethod | classmethod):
        return _functions_in(value.__func__)
    if isinstance(value, property | partial):
        return _functions_in(value.fget if isinstance(value, property) else value.func)
    wraps = callable(value) and not isinstance(value, type) and inspect.getattr_static(value, "__wrapped__", None)
    return [one for one in (value, inspect.unwrap(value) if wraps else None) if isinstance(one, FunctionType)]


@lru_cache(maxsize=1024)
def _usage(code: CodeType) -> Usage:
    steps = list(dis.get_instructions(code))
    keywords = (word for one in code.co_consts if isinstance(one, tuple) for word in one if isinstance(word, str))
    dotted = (f"{a.argval}.{b.argval}" for a, b in pairwise(steps) if b.opname in ("LOAD_ATTR", "LOAD_METHOD"))
    # In `log[key].append(x)`, the load of `log` starts at the same place in the source as the change does.
    changes = {_start(step) for step in steps if step.opname in _STORES_WITHIN or _is_mutator(step)}
    changed = [step for step in steps if _start(step) in changes]
    local = {*_names(changed, "LOAD_FAST")}
    aliasing = {_start(step)[0] for step in steps if local & {*_names([step], "STORE_FAST")}}
    usage = Usage(
        names={*code.co_names, *keywords, *dotted},
        globals={*_names(steps, "LOAD_GLOBAL", "LOAD_NAME")},
        written={*_names(changed, "LOAD_GLOBAL", "LOAD_DEREF", "LOAD_ATTR"), *_names(steps, *_STORES_OUTSIDE)},
        aliased={*_names([one for one in steps if _start(one)[0] in aliasing], "LOAD_GLOBAL", "LOAD_DEREF")},
        changes_arguments=bool(local & {*code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]}),
    )
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            usage.add(_usage(inner))
    return usage


def _is_mutator(step: dis.Instruction) -> bool:
    return step.opname in ("LOAD_ATTR", "LOAD_METHOD") and step.argval in _MUTATORS


def _start(step: dis.Instruction) -> tuple[int | None, int | None]:
    return (step.positions.lineno, step.positions.col_offset) if step.positions else (None, None)


def _names(steps: Iterable[dis.Instruction], *operations: str) -> Iterator[str]:
    for step in steps:
        if step.opname.startswith(operations):
            yield from step.argval if isinstance(step.argval, tuple) else [step.argval]
