"""A number that can be set in the browser, and the reading of what was typed for it."""

import operator
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import ceil, floor, inf, isfinite, log10
from typing import NamedTuple

import numpy as np

from mse.errors import InputError
from mse.language import Language

BOUNDS = {"gt": operator.gt, "ge": operator.ge, "lt": operator.lt, "le": operator.le}
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_WHOLE_NUMBERS, _LARGEST_WHOLE = 10, 1e9


class Slider(NamedTuple):
    low: float
    high: float
    step: float


class SettingError(InputError):
    """Settings that cannot hold, with what to say beside each control, by its key."""

    def __init__(self, messages: Mapping[str, str]) -> None:
        super().__init__(" ".join(messages.values()))
        self.messages = dict(messages)


@dataclass(frozen=True)
class Control:
    key: str
    label: str
    value: float | None
    bounds: Mapping[str, float] = field(default_factory=dict)
    """By the keys of `BOUNDS`."""
    whole: bool = False
    blank: str = ""
    """What an empty field means. With no meaning, it may not be empty."""
    scale: float = 0.0
    """A usual value, which sets the reach of the slider. Zero for no slider."""
    group: str = ""
    """The heading that it stands under."""
    hint: str = ""

    def read(self, text: str, language: Language) -> float | None:
        """A comma is a decimal mark in French. In English it is refused, since 1,500 could be meant either way."""
        text = text.strip().replace("−", "-")
        if language.code == "fr":
            text = re.sub(r"\s(?=[0-9]{3}\b)", "", text).replace(",", ".")
        if not text and self.blank:
            return None
        if not _NUMBER.fullmatch(text) or not isfinite(value := float(text)):
            raise InputError(language("explorer.faults.number"))
        if self.whole and not value.is_integer():
            raise InputError(language("explorer.faults.whole"))
        for kind, bound in ({"le": _LARGEST_WHOLE if self.whole else inf} | dict(self.bounds)).items():
            if not BOUNDS[kind](value, bound):
                raise InputError(language(f"explorer.faults.{kind}", bound=written(bound, language)))
        return int(value) if self.whole else value

    @property
    def slider(self) -> Slider | None:
        """From zero to about twice the usual value, in round steps and within the bounds. The field can go further."""
        if not self.scale:
            return None
        lowest = self.bounds.get("ge", self.bounds.get("gt", -inf))
        highest = self.bounds.get("le", self.bounds.get("lt", inf))
        size = 10.0 ** floor(log10(2 * self.scale))
        reach = max(ceil(2 * self.scale / size) * size, _WHOLE_NUMBERS if self.whole else 0)
        low, high = max(lowest, 0.0 if (self.value or 0) >= 0 else -reach), min(highest, reach)
        if low >= high:
            return None
        step = 1.0 if self.whole else 10.0 ** floor(log10((high - low) / 50))
        first, last = ceil(round(low / step, 6)), floor(round(high / step, 6))
        first, last = first + (self.bounds.get("gt") == low), last - (self.bounds.get("lt") == high)
        return Slider(*(float(f"{steps * step:.12g}") for steps in (first, last, 1)))


def written(value: float | None, language: Language) -> str:
    """With every digit, so that a field that is left alone reads back as the same number."""
    text = "" if value is None else np.format_float_positional(float(value), trim="-")
    return text.replace(".", ",") if language.code == "fr" else text


def read_all(controls: Sequence[Control], texts: Mapping[str, str], language: Language) -> dict[str, float | None]:
    """Each control's value, by key. A text that belongs to no control is never looked at."""
    values, faults = {}, {}
    for control in controls:
        try:
            values[control.key] = control.read(texts.get(control.key, written(control.value, language)), language)
        except InputError as error:
            faults[control.key] = str(error)
    if faults:
        raise SettingError(faults)
    return values
