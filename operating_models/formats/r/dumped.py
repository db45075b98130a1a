"""Reads the text that R's `dput` writes, and that ASAP3 imitates. It is parsed, and never evaluated."""

import re
from collections.abc import Iterator

import numpy as np

from mse import limits
from mse.errors import InputError
from operating_models.formats.r.objects import RObject

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?L?"
_TOKEN = re.compile(rf"""\#[^\n]*|"(?:[^"\\]|\\.)*"|'[^']*'|`[^`]*`|-?\d+\.\#\w+|{_NUMBER}|-?[\w.]+|\S""")
_WORDS = {"TRUE": 1.0, "T": 1.0, "FALSE": 0.0, "F": 0.0, "Inf": np.inf, "-Inf": -np.inf, "inf": np.inf, "-inf": -np.inf}
_MISSING = re.compile(r"-?(?:NA(?:_\w+)?|NaN|nan|\d+\.#\w+)")
_ATTRIBUTES = {".Names": "names", ".Dim": "dim", ".Dimnames": "dimnames"}


def is_dumped_by_r(content: bytes) -> bool:
    return bool(re.match(rb"(?:\s*#[^\n]*\n)*\s*(?:structure\s*\(\s*)?list\s*\(", content[:20_000]))


def read_dumped(text: str) -> RObject:
    return _Parser(text).value(0)


class _Parser:
    def __init__(self, text: str) -> None:
        self.text, self.at = text, 0
        self.tokens: Iterator[re.Match[str]] = (one for one in _TOKEN.finditer(text) if one[0][0] != "#")
        self.next = ""
        self.take()

    def take(self) -> str:
        taken, found = self.next, next(self.tokens, None)
        self.next, self.at = (found[0], found.start()) if found else ("", len(self.text))
        return taken

    def fault(self, cause: str) -> InputError:
        line = self.text.count("\n", 0, self.at) + 1
        return InputError(f"line {line}: {cause if self.next else 'the file ends here, too early.'}")

    def value(self, depth: int, word: str | None = None) -> RObject:
        word = self.take() if word is None else word
        if depth > limits.NESTING:
            raise self.fault(f"its lists are nested more than {limits.NESTING} deep, which is the limit.")
        if self.next == "(":
            return self.call(word, depth + 1)
        if word[:1] in ("'", '"') and len(word) > 1:
            return RObject([word[1:-1]])
        if word == "NULL":
            return RObject()
        number = self.number(word)
        if self.next != ":":
            return RObject(np.array([number]))
        self.take()
        if not 0 <= (last := self.number(self.take())) - number <= 100_000:
            raise self.fault("this is no range of numbers.")
        return RObject(np.arange(number, last + 1))

    def number(self, word: str) -> float:
        try:
            return _WORDS[word] if word in _WORDS else float(word.removesuffix("L"))
        except ValueError:
            if _MISSING.fullmatch(word):
                return np.nan
            raise self.fault(f'"{word[:40]}" is not a number.') from None

    def call(self, function: str, depth: int) -> RObject:
        if function not in ("structure", "list", "c"):
            raise self.fault(f'"{function[:40]}" is a call, and only data are read.')
        names, values = list[str](), list[RObject]()
        self.take()
        while self.next != ")":
            word, name = self.take(), ""
            if self.next == "=":
                name, _, word = word.strip("\"'`"), self.take(), self.take()
            names.append(name)
            values.append(self.value(depth, word))
            if self.next != ")" and self.take() != ",":
                raise self.fault("a comma or a bracket is missing.")
        self.take()
        if function == "structure" and values:
            attributes = {_ATTRIBUTES.get(name, name): one for name, one in zip(names[1:], values[1:], strict=True)}
            return RObject(
                values[0].value,
                values[0].attributes | {key: one for key, one in attributes.items() if one.value is not None},
            )
        attributes = {"names": RObject(names)} if any(names) else {}
        if function == "list" or not values:
            return RObject(values, attributes)
        if all(isinstance(one.value, np.ndarray) for one in values):
            return RObject(np.concatenate([one.value for one in values]), attributes)
        return RObject([(one.texts() or [""])[0] for one in values], attributes)
