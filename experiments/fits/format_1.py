"""How format 1 knew a fit: by one digest of its keys, its files and the text of the code that made it.

`format_1.json` records that code's digest for each kind of stock, and the keys that each class then had. A class that
is renamed must keep its old name here.
"""

import json
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any

from mse.parts import Part, is_default
from operating_models.contracts import FittedStock, fitted_keys


class _NewError(Exception):
    """The stock uses something that format 1 could not hold."""


@cache
def released() -> dict[str, dict[str, str]]:
    return json.loads(Path(__file__).with_suffix(".json").read_text("utf-8"))


def fingerprint(stock: FittedStock, checksums: dict[str, str]) -> str | None:
    """The digest that format 1 gave this fit; None if its method has changed since, or it uses later keys."""
    code = released()["code"].get(vars(stock)["kind"])
    if code is None or stock.method_version != 1:
        return None
    try:
        return sha256(json.dumps([*_plain(stock), checksums, code]).encode()).hexdigest()
    except _NewError:
        return None


def _plain(value: Any) -> Any:
    if isinstance(value, Part):
        name, keys = type(value).__name__, fitted_keys(value)
        then = released()["keys"].get(name, "").split()
        if not then or not all(key in then or is_default(value, key) for key in keys):
            raise _NewError
        return [name, _plain({key: keys[key] for key in then})]
    if isinstance(value, dict):
        return [[str(key), _plain(item)] for key, item in value.items()]
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else repr(value)
