"""Finds a method of a user's class that looks meant for its contract, and that nothing would ever call."""

from difflib import get_close_matches
from inspect import isfunction

from pydantic import BaseModel

from mse.inputs.authorship import is_own
from mse.inputs.code_reach import Reach


def misspelt_method(kind: type, base: type) -> tuple[str, str] | None:
    """The name as it was written, and the name of the method of `base` that it is close to."""
    contract = {name for name in dir(base) if not hasattr(BaseModel, name) and isfunction(getattr(base, name, None))}
    inherited = {name for one in kind.__mro__ if not is_own(one) for name in vars(one)}
    left = {name for name in contract - {"files"} if not name.startswith("_")}
    for one in filter(is_own, kind.__mro__):
        left -= vars(one).keys()
        for name, member in list(vars(one).items()):  # pydantic adds to a class as it is first looked at
            if isfunction(getattr(member, "__func__", member)) and not name.startswith("_") and name not in inherited:
                close = get_close_matches(name.casefold(), sorted(left), n=1, cutoff=0.8)
                if close and name not in Reach(kind).usage.names:
                    return name, close[0]
    return None
