"""A Python file that defines a class of a script or a notebook again, with all that the class refers to."""

import ast
import builtins
import dis
import inspect
import linecache
import symtable
import sys
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from textwrap import dedent
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from mse.errors import InputError
from mse.inputs.own_code import is_installed

_ADVICE = 'Put the class in a file of its own, and write kind = "file.py:Class".'


def source_file(kind: type) -> str:
    """The variables that the class reads are written with the values that they have now."""
    file = _File(kind.__name__)
    file.define(kind.__name__, kind)
    return "\n".join(sorted(file.imports)) + "\n\n\n" + "\n\n\n".join(file.statements) + "\n"


class _File:
    def __init__(self, owner: str) -> None:
        self.owner = owner
        self.imports: set[str] = set()
        self.statements: list[str] = []
        self.defined: dict[str, Any] = {}

    def refusal(self, cause: str) -> InputError:
        return InputError(f'The class "{self.owner}" cannot be saved: {cause}. {_ADVICE}')

    def define(self, name: str, value: Any) -> None:
        """Add whatever gives `name` this value, after all that it needs."""
        if name in self.defined:
            if self.defined[name] is not value:
                raise self.refusal(f'it uses two different things named "{name}"')
            return
        self.defined[name] = value
        if statement := _import_of(name, value):
            self.imports.add(statement)
        elif isinstance(value, ModuleType):
            raise InputError(
                f'The class "{self.owner}" cannot be saved: it uses your own module "{value.__name__}", and modules '
                f'are not copied. Import what it needs by name, as in "from {value.__name__} import ...", and that '
                "will be saved with it."
            )
        elif isinstance(value, type | FunctionType):
            self._define_code(name, value)
        else:
            self.statements.append(f"{name} = {self._written(name, value)}")

    def _define_code(self, name: str, value: type | FunctionType) -> None:
        if (source := _source(value)) is None:
            raise self.refusal(f'the source of "{name}" cannot be found, or has changed since it was run')
        known = _surroundings(value)
        for used in sorted(_outer_names(symtable.symtable(source, name, "exec")) - {value.__name__}):
            if used in known:
                self.define(used, known[used])
            elif not hasattr(builtins, used):
                raise self.refusal(f'the value of "{used}" is not known')
        self.statements.append(source if name == value.__name__ else f"{source}\n\n\n{name} = {value.__name__}")

    def _written(self, name: str, value: Any) -> str:
        if isinstance(value, np.generic):
            value = value.item()
        if value is None or type(value) in (bool, int, str, range):
            return repr(value)
        if type(value) is float:
            return repr(value) if np.isfinite(value) else f'float("{value}")'
        if type(value) in (list, tuple):
            items = "".join(f"{self._written(name, item)}, " for item in value).rstrip()
            return f"[{items.rstrip(',')}]" if type(value) is list else f"({items})"
        if type(value) is dict:
            pairs = (f"{self._written(name, key)}: {self._written(name, item)}" for key, item in value.items())
            return f"{{{', '.join(pairs)}}}"
        package = {"numpy": "numpy", "jaxlib": "jax.numpy"}.get(type(value).__module__.partition(".")[0])
        if package and hasattr(value, "dtype"):
            self.imports.add(f"import {package}")
            return f'{package}.array({self._written(name, value.tolist())}, "{value.dtype}")'
        raise self.refusal(
            f'it uses "{name}", a {type(value).__name__}, and only numbers, text and arrays can be written'
        )


def _import_of(name: str, value: Any) -> str | None:
    """By the shortest path, which is the public one."""
    if isinstance(value, ModuleType):
        renamed = "" if name == value.__name__ else f" as {name}"
        return f"import {value.__name__}{renamed}" if is_installed(value.__name__) else None
    home = getattr(value, "__module__", None) or type(value).__module__
    if not callable(value) or not is_installed(home):
        return None
    steps = home.split(".")
    for module in (".".join(steps[:length]) for length in range(1, len(steps) + 1)):
        for known_as in dict.fromkeys([name, getattr(value, "__name__", name)]):
            if getattr(sys.modules.get(module), known_as, None) is value:
                return f"from {module} import {known_as}" + ("" if known_as == name else f" as {name}")
    return None


def _functions(value: type | FunctionType) -> list[FunctionType]:
    members = list(vars(value).values()) if isinstance(value, type) else [value]
    inner = (getattr(member, "__func__", None) or getattr(member, "fget", member) for member in members)
    return [one for one in inner if isinstance(one, FunctionType) and one.__module__ == value.__module__]


def _source(value: type | FunctionType) -> str | None:
    """A class is found through its methods: a notebook has no file, and a script may define one name twice."""
    codes = [inspect.unwrap(function).__code__ for function in _functions(value)]
    if codes:
        files = [codes[0].co_filename]
    else:
        cells = [name for name in reversed(linecache.cache) if not Path(name).is_file()]
        files = [*_files_of(value), *cells]
    for file in files:
        lines = linecache.getlines(file)
        with suppress(SyntaxError):
            for node in reversed(list(ast.walk(ast.parse("".join(lines))))):
                if isinstance(node, ast.ClassDef | ast.FunctionDef) and node.name == value.__name__:
                    span = range(min(one.lineno for one in (node, *node.decorator_list)), (node.end_lineno or 0) + 1)
                    if _defines(node, span, codes, "".join(lines)):
                        return dedent("".join(lines[span.start - 1 : span.stop - 1])).rstrip()
    return None


def _files_of(kind: Any) -> list[str]:
    inherited = (function.__code__.co_filename for base in kind.__mro__ for function in _functions(base))
    return [getattr(sys.modules.get(kind.__module__), "__file__", ""), *islice(inherited, 1)]


def _defines(node: ast.ClassDef | ast.FunctionDef, span: range, codes: list[CodeType], text: str) -> bool:
    """Whether these lines hold the code that is running. A file may have been edited since it was loaded."""
    if not codes:
        return not any(isinstance(inner, ast.FunctionDef) for inner in ast.walk(node))
    written = {code.co_firstlineno: _operands(code) for code in _within(compile(text, "", "exec"))}
    return all(code.co_firstlineno in span and written.get(code.co_firstlineno) == _operands(code) for code in codes)


def _within(code: CodeType) -> Iterator[CodeType]:
    """Innermost first."""
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _within(constant)
            yield constant


def _operands(code: CodeType) -> list[Any]:
    """The names, constants and operators of some code. Its bytes also depend on what was compiled with it."""
    steps = (step.argval for step in dis.get_instructions(code) if step.opcode not in dis.hasjrel)
    return [_operands(step) if isinstance(step, CodeType) else step for step in steps if step is not None]


def _surroundings(value: type | FunctionType) -> dict[str, Any]:
    """The variables that the code could see where it was defined."""
    known = dict(vars(sys.modules[value.__module__])) if value.__module__ in sys.modules else {}
    for function in _functions(value):
        known |= function.__globals__
    known |= {base.__name__: base for base in getattr(value, "__bases__", ())}
    for function in _functions(value):
        known |= inspect.getclosurevars(function).nonlocals
    return known


def _outer_names(scope: symtable.SymbolTable) -> set[str]:
    """The names that some code reads and does not itself define."""

    def within(scope: symtable.SymbolTable) -> Iterator[str]:
        yield from (one.get_name() for one in scope.get_symbols() if one.is_global() and one.is_referenced())
        for inner in scope.get_children():
            yield from within(inner)

    return set(within(scope))
