"""`kind = "my_rules.py:MyRule"`: the only way that an experiment runs code."""

import copyreg
import linecache
import sys
import warnings
from functools import cache, reduce
from hashlib import sha256
from pathlib import Path
from types import ModuleType
from typing import Any

from experiments.reading import reserved
from mse.engine.plain import OWN_CODE, explained
from mse.errors import InputError, suggestion
from mse.parts import Part, find_path
from mse.tables import read_text

_PREFIX = "mse_own_"


def is_own(kind: object) -> bool:
    return isinstance(kind, str) and ".py" in kind


def own_class(kind: str, folder: Path, base: type[Part], package: str) -> Any:
    """The class that `kind` names, which must derive from `base` of `package`."""
    file, _, name = kind.rpartition(":")
    if not file.endswith(".py"):
        raise InputError(f'name the file and the class, as in "my_code.py:My{base.__name__}".')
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
    classes = {key: value for key, value in vars(module).items() if getattr(value, "__module__", "") == module.__name__}
    if name not in classes:
        raise InputError(f'{path} defines no "{name}". {suggestion(name, classes)}')
    if not (isinstance(classes[name], type) and issubclass(classes[name], base)):
        raise InputError(
            f'"{name}" must be a class that derives from {base.__name__}: write `from {package} import '
            f"{base.__name__}` and `class {name}({base.__name__}):`."
        )
    if taken := [key for key in classes[name].model_fields if reserved.is_member(key, base)]:
        raise InputError(
            f'"{taken[0]}" already has a meaning in every {base.__name__}. Give the parameter of "{name}" another name.'
        )
    return classes[name]


@cache
def _module(file_name: str, source: str) -> ModuleType:
    """Named after its text, so that an edited file is never mistaken for the old one."""
    module = ModuleType(_PREFIX + sha256(f"{file_name}\0{source}".encode()).hexdigest()[:24])
    sys.modules[module.__name__] = module
    shown = f"{OWN_CODE}{file_name}"
    linecache.cache[shown] = (len(source), None, source.splitlines(keepends=True), shown)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Field name .* shadows")  # `own_class` refuses it in plainer words
        exec(compile(source, shown, "exec"), vars(module))
    for value in vars(module).values():
        if isinstance(value, type) and issubclass(value, Part) and value.__module__ == module.__name__:
            copyreg.pickle(value, lambda part: (_rebuilt, (file_name, source, type(part).__qualname__, vars(part))))
    return module


def _rebuilt(file_name: str, source: str, name: str, values: dict[str, Any]) -> Part:
    """A user's part travels with the text of its file, so workers need no shared disk."""
    part: Any = reduce(getattr, name.split("."), _module(file_name, source))
    return part.model_construct(**values)
