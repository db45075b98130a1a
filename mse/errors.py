"""The failures that a user is told about in a sentence, with no traceback."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """A fault in the user's input. The message names the file, the place and the cause. Exit status 2."""


class SimulationError(RuntimeError):
    """Work that began and could not give a number that can be trusted. Exit status 1."""


@contextmanager
def located(place: str | Callable[[], str]) -> Iterator[None]:
    """Put `place` in front of any input error raised inside: for code that knows the cause but not the file."""
    try:
        yield
    except InputError as error:
        start = f"{place() if callable(place) else place}: "
        raise InputError(start + str(error).removeprefix(start)) from error


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else lists them."""
    names = {str(option).casefold(): str(option) for option in known}
    if not names:
        return "There are none."
    if close := get_close_matches(str(name).casefold(), names, n=1):
        return f'Did you mean "{names[close[0]]}"?'
    return f"The choices are: {', '.join(names.values())}."
