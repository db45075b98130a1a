"""Keeps whole compiled loops between commands, so that they need not be traced again to be found.

A program is known by all that made it: the product's own code, the libraries' versions, this machine, and the
structure and shapes of its inputs. One that holds any of a user's classes is never kept.
"""

import os
import pickle
import platform
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from hashlib import sha256
from importlib.metadata import version
from pathlib import Path
from threading import Lock, get_ident
from typing import Any

import jax

from mse.engine.compiler import compiler_options

_OURS = ("mse", "operating_models", "procedures")
_LIBRARIES = ("jax", "jaxlib", "equinox", "numpy", "scipy")
_MOST_KEPT = 300
_loaded: dict[str, Callable[..., Any]] = {}
_locks: dict[str, Lock] = {}
SWITCH = "MSE_KEEP_PROGRAMS"
"""The `mse` command sets this variable to 1. From Python, where anything may have been patched, none is kept."""


@cache
def _maker() -> bytes:
    root = Path(__file__).parents[2]
    code = (path.read_bytes() for package in _OURS for path in sorted((root / package).rglob("*.py")))
    flags = {key: value for key, value in jax.config.values.items() if "cache" not in key}
    machine = platform.node(), platform.machine(), sys.version, os.environ.get("XLA_FLAGS"), jax.default_backend()
    return sha256(b"\0".join([*code, repr([*map(version, _LIBRARIES), machine, flags]).encode()])).digest()


def _nodes(structure: Any) -> Iterator[tuple[type, Any, int]]:
    """Each with its static values and the number of its children."""
    children = structure.children()
    yield *(structure.node_data() or (object, None)), len(children)
    for child in children:
        yield from _nodes(child)


def _name(keep: Callable[..., Any], inputs: Any) -> str | None:
    leaves, structure = jax.tree.flatten(inputs)
    nodes = list(_nodes(structure))
    modules = [keep.__module__, *(kind.__module__ for kind, *_ in nodes)]
    text = repr([keep.__module__, keep.__qualname__, nodes, [repr(jax.typeof(one)) for one in leaves]])
    is_known = all(one.partition(".")[0] in (*_OURS, "builtins") for one in modules) and " at 0x" not in text
    return sha256(_maker() + text.encode()).hexdigest() if is_known and "<locals>" not in text else None


def kept_program(function: Callable[..., Any], inputs: Any, keep: Callable[..., Any]) -> Callable[..., Any] | None:
    """`function(*inputs, keep)`, compiled, as a function of `inputs`. None where it may not be kept."""
    folder = jax.config.values["jax_compilation_cache_dir"]
    if os.environ.get(SWITCH) != "1" or not folder or not (name := _name(keep, inputs)):
        return None
    with _locks.setdefault(name, Lock()):
        if name not in _loaded:
            _loaded[name] = _found_or_made(Path(folder, f"{name}.program"), function, inputs, keep)
    return _loaded[name]


def _found_or_made(
    path: Path, function: Callable[..., Any], inputs: Any, keep: Callable[..., Any]
) -> Callable[..., Any]:
    from jax.experimental.serialize_executable import deserialize_and_load, serialize

    (leaves, structure), compiled = jax.tree.flatten(inputs), None
    with suppress(Exception):  # absent, cut short, or not for this processor
        checksum, content = (stored := path.read_bytes())[:32], stored[32:]
        if sha256(content).digest() == checksum:
            compiled = deserialize_and_load(*pickle.loads(content))
    if compiled is None:
        flat = jax.jit(lambda values: function(*structure.unflatten(values), keep), compiler_options=compiler_options())
        with jax._src.config.enable_compilation_cache(False):  # one from that cache cannot be stored again whole
            compiled = flat.lower(leaves).compile()
        with suppress(Exception):
            content, draft = pickle.dumps(serialize(compiled)), path.with_suffix(f".{os.getpid()}-{get_ident()}")
            draft.write_bytes(sha256(content).digest() + content)
            draft.replace(path)
            for old in sorted(path.parent.glob("*.program"), key=lambda one: one.stat().st_mtime)[:-_MOST_KEPT]:
                old.unlink()
    return lambda *values: compiled(jax.tree.leaves(values))
