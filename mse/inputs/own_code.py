"""Users' own classes: given in memory, or as `kind = "my_rules.py:MyRule"`, the only way that a file runs code."""

import io
import pickle
import sys
import traceback
from collections.abc import Iterable
from contextlib import ExitStack
from importlib import import_module
from inspect import isfunction
from pathlib import Path
from types import ModuleType
from typing import Any
from uuid import uuid4

import cloudpickle
from pydantic import BaseModel

from mse.errors import InputError, suggestion
from mse.inputs import reserved
from mse.inputs.authorship import FILE_MODULE, is_installed, is_own
from mse.inputs.misspelt import misspelt_method
from mse.inputs.outer_variables import refuse_changed_variables
from mse.inputs.own_files import SHOWN_AS, Loading, load_file, loading_of
from mse.inputs.paths import find_path
from mse.inputs.reads import checksum
from mse.inputs.validation import validated

_ONLY_WARNED = ("Rule", "Metric")
"""A rule or a metric with a misspelt method ran in the first release, so it still runs, with a warning."""
_scripts: set[str] = set()
"""The names of the modules, other than those loaded here, whose classes have been used."""


def loadings_of(kinds: Iterable[type]) -> list[Loading]:
    """Of those classes that come from files."""
    return list({one.name: one for kind in kinds if (one := loading_of(kind.__module__))}.values())


def names_own(kind: object) -> bool:
    """Whether a table's `kind` is a class, or names one in a file."""
    return isinstance(kind, type) or (isinstance(kind, str) and ".py" in kind)


def kind_in_a_file(kind: type) -> str:
    """The `kind` that a class in memory has once its experiment is saved."""
    return f"{kind.__name__}.py:{kind.__name__}"


def kind_of(kind: type) -> str:
    """How results name a user's class: by its file if it has one, and otherwise as it would be saved."""
    loading = loading_of(kind.__module__)
    return f"{loading.file.name}:{kind.__name__}" if loading else kind_in_a_file(kind)


def own_part(table: dict[str, Any], folder: Path, base: type[BaseModel]) -> Any:
    """The part that a table describes, whose `kind` `names_own`."""
    keys = {key: value for key, value in table.items() if key != "kind"}
    return validated(own_class(table["kind"], folder, base), keys, folder)


def own_class(kind: str | type, folder: Path, base: type[BaseModel]) -> Any:
    """The class that `kind` is or names, which must derive from `base`."""
    found = kind if isinstance(kind, type) else _class_in_file(kind, folder, base.__name__)
    name, package = getattr(found, "__name__", kind), base.__module__.partition(".")[0]
    if not (isinstance(found, type) and issubclass(found, base)):
        raise InputError(
            f'"{name}" must be a class that derives from {base.__name__}: write `from {package} import '
            f"{base.__name__}` and `class {name}({base.__name__}):`."
        )
    if taken := [key for key in found.model_fields if reserved.is_member(key, base)]:
        raise InputError(
            f'"{taken[0]}" already has a meaning in every {base.__name__}. Give the parameter of "{name}" another name.'
        )
    if missing := sorted(found.__abstractmethods__):
        raise InputError(f'"{name}" needs a method "{missing[0]}", as every {base.__name__} does.')
    if base.__name__ not in _ONLY_WARNED and (slip := misspelt_method(found, base)):
        raise InputError(
            f'nothing calls the method "{slip[0]}" of "{name}". Did you mean "{slip[1]}"? If not, give it another name.'
        )
    if isinstance(kind, type):
        refuse_changed_variables(found)
    _scripts.update(one.__module__ for one in found.__mro__ if is_own(one) and not is_installed(one.__module__))
    return found


def _class_in_file(kind: str, folder: Path, base: str) -> Any:
    file, _, name = kind.rpartition(":")
    if not file.endswith(".py"):
        raise InputError(f'name the file and the class, as in "my_code.py:My{base}".')
    try:
        path = find_path(file, folder)
    except ValueError as error:
        raise InputError(str(error)) from None
    try:
        module = load_file(path)
    except SyntaxError as error:
        faulty = path.parent / (error.filename or "").removeprefix(SHOWN_AS)
        raise InputError(f"{faulty if faulty.is_file() else path}, line {error.lineno}: {error.msg}.") from error
    except Exception as error:
        raise InputError(f"{path} could not be loaded: {explained(error)}") from error
    defined = {key: value for key, value in vars(module).items() if getattr(value, "__module__", "") == module.__name__}
    imported = getattr(module, name, None)
    if name not in defined and not (isinstance(imported, type) and is_own(imported)):
        raise InputError(f'{path} defines no "{name}". {suggestion(name, defined)}')
    return vars(module)[name]


class _Pickler(cloudpickle.Pickler):
    """A class or function of a user's file travels as its name, with the text of that file and its neighbours."""

    def reducer_override(self, value: Any) -> Any:
        if (isinstance(value, type) or isfunction(value)) and (loading := loading_of(value.__module__ or "")):
            module = value.__module__.partition(".")[2]
            if _member(loading, module, value.__qualname__) is value:
                return _member, (loading, module, value.__qualname__)
        return super().reducer_override(value)


def _member(loading: Loading, module: str, name: str) -> Any:
    loading.module()
    found: Any = import_module(f"{loading.name}.{module}")
    for part in name.split("."):
        found = getattr(found, part, None)
    return found


def pickled(value: Any) -> bytes:
    """For another process. Classes from a script or a notebook go whole, since it could not import them."""
    with ExitStack() as stack:
        for name in (_scripts & sys.modules.keys()) - cloudpickle.list_registry_pickle_by_value():
            if not name.startswith(FILE_MODULE):
                cloudpickle.register_pickle_by_value(sys.modules[name])
                stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        try:
            _Pickler(content := io.BytesIO()).dump(value)
            return content.getvalue()
        except (TypeError, pickle.PicklingError) as error:
            raise InputError(f"One of your own classes uses something that cannot go to a worker: {error}.") from error


def fingerprint(kind: type) -> bytes:
    """Differs whenever the code of a user's class differs, or a variable of its script that the code reads."""
    found = []
    for one in (one for one in kind.__mro__ if is_own(one) and not is_installed(one.__module__)):
        if loading := loading_of(one.__module__):
            found.append(loading.digest() + _imported_before(loading))
            continue
        members = {key: value for key, value in vars(one).items() if isfunction(value) or not key.startswith("_")}
        try:
            found.append(pickled([members, repr(getattr(one, "model_fields", None))]))
        except InputError:
            found.append(uuid4().bytes)
    return b"".join(found)


def _imported_before(loading: Loading) -> bytes:
    """The text of the user's modules that a file uses, but that the process had imported for itself."""
    values = (value for value in vars(loading.module()).values())
    names = {
        value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None) for value in values
    }
    own = (name for name in names if isinstance(name, str) and not (is_installed(name) or loading_of(name)))
    return "".join(checksum(getattr(sys.modules.get(name), "__file__", None) or "") for name in sorted(own)).encode()


def explained(error: BaseException) -> str:
    """An exception in a user's code, with the last line of theirs that it passed through."""
    return f"{type(error).__name__}: {error}{place_of(error)}"


def place_of(error: BaseException) -> str:
    """The last line of a user's code that an exception passed through, in brackets; empty if there is none."""
    own = [
        (frame.f_code.co_filename, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if frame.f_code.co_filename.startswith(SHOWN_AS) or frame.f_globals.get("__name__") in _scripts
    ]
    return f" ({Path(own[-1][0].removeprefix(SHOWN_AS)).name}, line {own[-1][1]})" if own else ""
