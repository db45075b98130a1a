"""English and French. A language's catalogue is a folder here, with one TOML file of messages for each topic."""

import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from math import isnan
from typing import Any, Literal, TypeAlias

from mse.errors import InputError, suggestion
from mse.parts import Part

LANGUAGES = ("en", "fr")
_NAMED = 8


class Bilingual(Part):
    """A title or label in both languages."""

    en: str
    fr: str


Text: TypeAlias = str | Bilingual
"""A user's own words."""

Seriousness: TypeAlias = Literal["note", "warning", "caveat", "grave"]
"""A note only says what was done, and is set apart lest it bury the warnings. A caveat could reverse a verdict, and
stands beside it. What is grave stands by every number."""


@dataclass(frozen=True)
class Message:
    """Something to say once the language is known: a catalogue key, and plain values that can be stored as JSON."""

    key: str
    values: dict[str, Any] = field(default_factory=dict)
    seriousness: Seriousness = "warning"
    wording: dict[str, str] = field(default_factory=dict, compare=False)
    """By language, the words that it had when it was stored. They are used in place of today's catalogue."""


def _entries(table: dict[str, Any], prefix: str) -> Iterator[tuple[str, str]]:
    for key, value in table.items():
        yield from _entries(value, f"{prefix}.{key}") if isinstance(value, dict) else [(f"{prefix}.{key}", value)]


@cache
def catalogue(code: str) -> dict[str, str]:
    """Every message of a language, by `topic.key`."""
    topics = (files(__name__) / code).iterdir()
    return {
        key: message
        for topic in topics
        if topic.name.endswith(".toml")
        for key, message in _entries(tomllib.loads(topic.read_text("utf-8")), topic.name.removesuffix(".toml"))
    }


@dataclass(frozen=True)
class Language:
    """Words and numbers as the readers of one language write them."""

    code: str = "en"

    def __post_init__(self) -> None:
        if self.code not in LANGUAGES:
            raise InputError(f'"{self.code}" is not a language on offer. {suggestion(self.code, LANGUAGES)}')

    def __call__(self, key: str, /, **values: Any) -> str:
        """The message `topic.key`, with its `{fields}` filled. Floats are shown to three significant digits."""
        return self._filled(catalogue(self.code)[key], values)

    def say(self, text: Text | Message) -> str:
        if isinstance(text, Message):
            words = text.wording.get(self.code) or text.wording.get("en") or catalogue(self.code)[text.key]
            return self._filled(words, {name: self._inner(value) for name, value in text.values.items()})
        return getattr(text, self.code) if isinstance(text, Bilingual) else text

    def _filled(self, words: str, values: dict[str, Any]) -> str:
        shown = {name: self.number(value) if isinstance(value, float) else value for name, value in values.items()}
        return words.format(**shown)

    def _inner(self, value: Any) -> Any:
        """A message may hold another, or a list of names, of which the first few are shown."""
        if isinstance(value, list):
            more = [self("names.more", count=len(value) - _NAMED)] if value[_NAMED + 1 :] else []
            return ", ".join([*value[:_NAMED], *more] if more else value)
        return self.say(value) if isinstance(value, Message) else value

    def number(self, value: float, decimals: int | None = None) -> str:
        """`value` to so many decimals, or else to three significant digits. NaN is a dash."""
        if isnan(value):
            return "–"
        written = f"{value:z,.{significant_decimals(value) if decimals is None else decimals}f}"
        if decimals is None and "." in written:
            written = written.rstrip("0").rstrip(".")
        return written.replace(",", "\u00a0").replace(".", ",") if self.code == "fr" else written


_spoken = ContextVar("spoken", default="en")


@contextmanager
def speaking(language: Language) -> Iterator[None]:
    """Sets the language of what is asked and said while data are read, far from the command that knows it."""
    token = _spoken.set(language.code)
    try:
        yield
    finally:
        _spoken.reset(token)


def spoken() -> Language:
    return Language(_spoken.get())


def significant_decimals(value: float, digits: int = 3) -> int:
    """The decimals that show so many significant digits of `value`."""
    _, _, exponent = f"{value:.{digits - 1}e}".partition("e")
    return min(12, max(0, digits - 1 - int(exponent or 0)))
