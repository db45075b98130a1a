"""Keeps traced loops between commands, since tracing takes longer than a small run.

A program is known by all that made it: the product's own code, the libraries' versions and settings, and the
structure and shapes of its inputs. One that holds any of a user's classes is never kept.
"""

import os
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, lru_cache
from hashlib import sha256
from importlib.metadata import version
from pathlib import Path
from threading import Lock, get_ident
from typing import Any

import jax
from jax import export

from mse.engine.compiler import compiler_options

_OURS = ("mse", "operating_models", "procedures")
_LIBRARIES = ("jax", "jaxlib", "equinox", "numpy", "scipy")
_MOST_KEPT, _DIGEST = 300, 32
_loaded: dict[str, Callable[..., Any]] = {}
_locks: dict[str, Lock] = {}
SWITCH = "MSE_KEEP_PROGRAMS"
"""The `mse` command sets this variable to 1. From Python, where anything may have been patched, none is kept."""


@cache
def _maker() -> bytes:
    root = Path(__file__).parents[2]
    code = (path.read_bytes() for package in _OURS for path in sorted((root / package).rglob("*.py")))
    flags = {key: value for key, value in jax.config.values.items() if "cache" not in key}
    return sha256(
        b"\0".join([*code, repr([*map(version, _LIBRARIES), sys.version, jax.default_backend(), flags]).encode()])
    ).digest()


def _nodes(structure: Any) -> Iterator[tuple[type, Any, int]]:
    """Each with its static values and the number of its children."""
    children = structure.children()
    kind, static = structure.node_data() or (object, None)
    yield kind, static, len(children)
    for child in children:
        yield from _nodes(child)


def _name(keep: Callable[..., Any], inputs: Any) -> str | None:
    leaves, structure = jax.tree.flatten(inputs)
    kinds: Iterator[Any] = (
        (getattr(one, "shape", ()), getattr(one, "dtype", type(one)), getattr(one, "weak_type", False))
        for one in leaves
    )
    text = _described(keep, structure, tuple(kinds))
    return text and sha256(_maker() + text.encode()).hexdigest()


@lru_cache(_MOST_KEPT)
def _described(keep: Callable[..., Any], structure: Any, kinds: tuple[Any, ...]) -> str | None:
    nodes = list(_nodes(structure))
    modules = [keep.__module__, *(kind.__module__ for kind, *_ in nodes)]
    text = repr([keep.__module__, keep.__qualname__, nodes, kinds])
    is_known = all(one.partition(".")[0] in (*_OURS, "builtins") for one in modules) and " at 0x" not in text
    return text if is_known and "<locals>" not in text else None


def _folder() -> str | None:
    return jax.config.values["jax_compilation_cache_dir"]


def kept_program(function: Callable[..., Any], inputs: Any, keep: Callable[..., Any]) -> Callable[..., Any] | None:
    """`function(*inputs, keep)`, compiled, as a function of `inputs`. None where it may not be kept."""
    folder = _folder()
    if os.environ.get(SWITCH) != "1" or not folder or not (name := _name(keep, inputs)):
        return None
    with _locks.setdefault(name, Lock()):
        if name not in _loaded:
            _loaded[name] = _found_or_made(Path(folder, f"{name}.program"), function, inputs, keep)
    return _loaded[name]


def _found_or_made(
    path: Path, function: Callable[..., Any], inputs: Any, keep: Callable[..., Any]
) -> Callable[..., Any]:
    """A new program goes through its stored form too, so that JAX's own cache compiles it only once."""
    (leaves, structure), stored = jax.tree.flatten(inputs), b""
    with suppress(OSError):
        stored = path.read_bytes()
    if sha256(stored[_DIGEST:]).digest() != stored[:_DIGEST]:
        shapes = []

        def flat(values: list[Any]) -> list[Any]:
            found, shape = jax.tree.flatten(function(*jax.tree.unflatten(structure, values), keep))
            shapes.append(jax.tree.unflatten(shape, range(len(found))))
            return found

        content = pickle.dumps((bytes(export.export(jax.jit(flat))(leaves).serialize()), shapes[0]))
        _store(path, stored := sha256(content).digest() + content)
    program, places = pickle.loads(stored[_DIGEST:])
    compiled = jax.jit(export.deserialize(bytearray(program)).call, compiler_options=compiler_options())
    return lambda *values: jax.tree.map(compiled(jax.tree.leaves(values)).__getitem__, places)


def _store(path: Path, content: bytes) -> None:
    with suppress(OSError):
        (draft := path.with_suffix(f".{os.getpid()}-{get_ident()}")).write_bytes(content)
        draft.replace(path)
        for old in sorted(path.parent.glob("*.program"), key=lambda one: one.stat().st_mtime)[:-_MOST_KEPT]:
            old.unlink()
