"""Users' own classes: given in memory, or as `kind = "my_rules.py:MyRule"`, the only way that a file runs code."""

import copyreg
import linecache
import pickle
import sys
import traceback
import warnings
from contextlib import ExitStack
from functools import cache, reduce
from hashlib import sha256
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
from mse.inputs.paths import find_path
from mse.inputs.validation import validated
from mse.tables.text import read_text

_SHOWN_AS = "your file "
_ONLY_WARNED = ("Rule", "Metric")
"""A rule or a metric with a misspelt method ran in the first release, so it still runs, with a warning."""
_scripts: set[str] = set()
"""The names of the modules, other than those loaded here, whose classes have been used."""
_files: dict[str, str] = {}
"""The name of the file behind each module that was loaded here."""


def names_own(kind: object) -> bool:
    """Whether a table's `kind` is a class, or names one in a file."""
    return isinstance(kind, type) or (isinstance(kind, str) and ".py" in kind)


def kind_in_a_file(kind: type) -> str:
    """The `kind` that a class in memory has once its experiment is saved."""
    return f"{kind.__name__}.py:{kind.__name__}"


def kind_of(kind: type) -> str:
    """How results name a user's class: by its file if it has one, and otherwise as it would be saved."""
    return f"{_files[kind.__module__]}:{kind.__name__}" if kind.__module__ in _files else kind_in_a_file(kind)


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
    source = read_text(path)
    try:
        module = _module(path.name, source)
    except SyntaxError as error:
        raise InputError(f"{path}, line {error.lineno}: {error.msg}.") from error
    except Exception as error:
        raise InputError(f"{path} could not be loaded: {explained(error)}") from error
    defined = {key: value for key, value in vars(module).items() if getattr(value, "__module__", "") == module.__name__}
    imported = getattr(module, name, None)
    if name not in defined and not (isinstance(imported, type) and is_own(imported)):
        raise InputError(f'{path} defines no "{name}". {suggestion(name, defined)}')
    return vars(module)[name]


@cache
def _module(file_name: str, source: str) -> ModuleType:
    """Named after its text, so that an edited file is never mistaken for the old one."""
    module = ModuleType(FILE_MODULE + sha256(f"{file_name}\0{source}".encode()).hexdigest()[:24])
    sys.modules[module.__name__], _files[module.__name__] = module, file_name
    shown = f"{_SHOWN_AS}{file_name}"
    linecache.cache[shown] = (len(source), None, source.splitlines(keepends=True), shown)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Field name .* shadows")  # `own_class` refuses it in plainer words
        exec(compile(source, shown, "exec"), vars(module))
    for value in vars(module).values():
        if isinstance(value, type) and issubclass(value, BaseModel) and value.__module__ == module.__name__:
            copyreg.pickle(value, lambda part: (_rebuilt, (file_name, source, type(part).__qualname__, vars(part))))
    return module


def _rebuilt(file_name: str, source: str, name: str, values: dict[str, Any]) -> BaseModel:
    """A user's part travels with the text of its file, so workers need no shared disk."""
    part: Any = reduce(getattr, name.split("."), _module(file_name, source))
    return part.model_construct(**values)


def pickled(value: Any) -> bytes:
    """For another process. Classes from a script or a notebook go whole, since it could not import them."""
    with ExitStack() as stack:
        for name in (_scripts & sys.modules.keys()) - cloudpickle.list_registry_pickle_by_value():
            if not name.startswith(FILE_MODULE):
                cloudpickle.register_pickle_by_value(sys.modules[name])
                stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        try:
            return cloudpickle.dumps(value)
        except (TypeError, pickle.PicklingError) as error:
            raise InputError(f"One of your own classes uses something that cannot go to a worker: {error}.") from error


def fingerprint(kind: type) -> bytes:
    """Differs whenever the code of a user's class differs, or a variable of its script that the code reads."""
    found = []
    for one in (one for one in kind.__mro__ if is_own(one) and not is_installed(one.__module__)):
        if one.__module__.startswith(FILE_MODULE):
            found.append(one.__module__.encode())
            continue
        members = {key: value for key, value in vars(one).items() if isfunction(value) or not key.startswith("_")}
        try:
            found.append(pickled([members, repr(getattr(one, "model_fields", None))]))
        except InputError:
            found.append(uuid4().bytes)
    return b"".join(found)


def explained(error: BaseException) -> str:
    """An exception in a user's code, with the last line of theirs that it passed through."""
    return f"{type(error).__name__}: {error}{place_of(error)}"


def place_of(error: BaseException) -> str:
    """The last line of a user's code that an exception passed through, in brackets; empty if there is none."""
    own = [
        (frame.f_code.co_filename, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if frame.f_code.co_filename.startswith(_SHOWN_AS) or frame.f_globals.get("__name__") in _scripts
    ]
    return f" ({Path(own[-1][0].removeprefix(_SHOWN_AS)).name}, line {own[-1][1]})" if own else ""
