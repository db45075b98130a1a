"""Writes an object as R's `saveRDS` does, after the manual "R Internals", section 1.8."""

import gzip
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from struct import pack
from typing import Any

import numpy as np

_IS_OBJECT, _HAS_ATTRIBUTES, _HAS_TAG, _IS_S4, _UTF_8 = 0x100, 0x200, 0x400, 0x10000, 0x8000
_SYMBOL, _PAIR, _TEXT, _WHOLE, _REAL, _TEXTS, _LIST, _S4, _NULL = 1, 2, 9, 13, 14, 16, 19, 25, 254
_NA = np.array(0x7FF00000000007A2, ">u8").view(">f8")


@dataclass(frozen=True)
class WithAttributes:
    value: Any
    attributes: Mapping[str, Any]


@dataclass(frozen=True)
class S4:
    name: str
    package: str
    slots: Mapping[str, Any]


def data_frame(columns: Mapping[str, Sequence[str]]) -> WithAttributes:
    rows = np.arange(1, len(next(iter(columns.values()))) + 1)
    return WithAttributes(
        {name: tuple(one) for name, one in columns.items()}, {"class": "data.frame", "row.names": rows}
    )


def rds(value: Any) -> bytes:
    """A text or a tuple of them is a character vector, a list or a dict a list, and anything else numbers."""
    header = b"X\n" + pack(">3i", 2, 0x40000, 0x20300)
    return gzip.compress(header + b"".join(_item(value, {})), compresslevel=3, mtime=0)


def _text(text: str) -> bytes:
    encoded = text.replace("\0", "").encode("utf-8", "replace")
    return pack(">2i", _TEXT | _UTF_8, len(encoded)) + encoded


def _item(value: Any, attributes: dict[str, Any]) -> Iterator[bytes]:
    if isinstance(value, WithAttributes):
        yield from _item(value.value, attributes | dict(value.attributes))
        return
    if value is None:
        yield pack(">i", _SYMBOL) + _text("\x01NULL\x01")  # as a slot holds it
        return
    if isinstance(value, S4):
        attributes = {**value.slots, "class": WithAttributes(value.name, {"package": value.package})}
        kind, body = _S4 | _IS_S4, []
    elif isinstance(value, str | tuple):
        texts = (value,) if isinstance(value, str) else value
        kind, body = _TEXTS, [pack(">i", len(texts)), *map(_text, texts)]
    elif isinstance(value, list | dict):
        attributes = ({"names": tuple(value)} if isinstance(value, dict) and value else {}) | attributes
        members = value.values() if isinstance(value, dict) else value
        kind, body = _LIST, [pack(">i", len(value)), *(piece for one in members for piece in _item(one, {}))]
    else:
        numbers = np.asarray(value)
        attributes = ({"dim": np.array(numbers.shape)} if numbers.ndim > 1 else {}) | attributes
        kind = _WHOLE if numbers.dtype.kind == "i" else _REAL
        stored = numbers.astype(">i4") if kind == _WHOLE else np.where(np.isnan(numbers), _NA, numbers).astype(">f8")
        body = [pack(">i", stored.size), stored.tobytes(order="F")]
    yield pack(">i", kind | _HAS_ATTRIBUTES * bool(attributes) | _IS_OBJECT * ("class" in attributes))
    yield from body
    for name, attribute in attributes.items():
        yield pack(">2i", _PAIR | _HAS_TAG, _SYMBOL) + _text(name)
        yield from _item(attribute, {})
    yield pack(">i", _NULL) * bool(attributes)
