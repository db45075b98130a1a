"""Reads what R's `save` and `saveRDS` write, after the manual "R Internals", section 1.8.

Functions, byte code and pointers are stepped over. No library that we tried can do that, and fits are full of them.
"""

from struct import Struct
from struct import error as StructError
from typing import Any

import numpy as np

from mse import limits
from mse.errors import InputError
from operating_models.formats.r.objects import RObject, named_list

_WHOLE = Struct(">i").unpack_from
_NULL = RObject()
_SYMBOL, _PAIRS, _ENVIRONMENT, _TEXT, _BYTE_CODE, _ALTREP, _REFERENCE = 1, 2, 4, 9, 21, 238, 255
_LINKED = {_PAIRS, 3, 5, 6, 17}
_BODILESS = {241, 242, 250, 251, 252, 253, 254}
_NUMBERS = {10: ">i4", 13: ">i4", 14: ">f8", 15: ">c16", 24: "u1"}
_HAS_ATTRIBUTES, _HAS_TAG, _LATIN_1 = 0x200, 0x400, 0x4000
_REPEATED, _REPEAT = 244, 243


def is_saved_by_r(content: bytes) -> bool:
    return content.startswith((b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"X\n\0\0\0"))


def read_saved(content: bytes) -> dict[str, RObject]:
    """A workspace's objects by name, or a single object under an empty name."""
    if content.startswith(b"RDA"):
        raise InputError("it was saved as text. Save it again in R, without ascii = TRUE.")
    is_workspace = content.startswith(b"RDX")
    stream = _Stream(content, 7 if is_workspace else 2)
    try:
        if (version := stream.whole()) not in (2, 3):
            raise InputError(f"it has version {version} of R's format, and only 2 and 3 are known.")
        stream.take(8)
        stream.take(stream.whole() if version == 3 else 0)
        found = stream.item(0)
    except (StructError, IndexError, KeyError, TypeError, AttributeError):
        raise InputError(f"it is cut short or damaged, at byte {stream.at:,} of {len(content):,}.") from None
    return dict(found.items()) if is_workspace else {"": found}


class _Stream:
    def __init__(self, content: bytes, at: int) -> None:
        self.content, self.at, self.references = memoryview(content), at, list[RObject]()
        self.expanded = 0

    def whole(self) -> int:
        (number,) = _WHOLE(self.content, self.at)
        self.at += 4
        return int(number)

    def take(self, size: int) -> memoryview:
        if not 0 <= size <= len(self.content) - self.at:
            raise IndexError
        self.at += size
        return self.content[self.at - size : self.at]

    def length(self) -> int:
        if (length := self.whole()) == -1:
            length = (self.whole() << 32) + self.whole()
        if not 0 <= length <= len(self.content) - self.at:
            raise IndexError
        return length

    def text(self, flags: int) -> str:
        size = self.whole()
        return "" if size == -1 else str(self.take(size), "latin-1" if flags & _LATIN_1 else "utf-8", "replace")

    def attributes(self, depth: int) -> dict[str, RObject]:
        pairs = self.item(depth)
        return dict(zip(pairs.attributes["names"].value, pairs.value, strict=True)) if pairs.value else {}

    def item(self, depth: int, flags: int | None = None) -> RObject:
        flags = self.whole() if flags is None else flags
        kind, depth = flags & 0xFF, _deeper(depth)
        if kind == _REFERENCE:
            return self.references[(flags >> 8 or self.whole()) - 1]
        if kind in _BODILESS:
            return _NULL
        if kind in _LINKED:
            return self.linked(depth, flags)
        if kind == _ALTREP:
            return self.alternative(self.item(depth), self.item(depth), self.attributes(depth))
        found = RObject()
        if kind in (_SYMBOL, _ENVIRONMENT, 22, 23, 247, 248, 249):
            self.references.append(found)
        found.value = self.body(kind, flags, depth, found)
        if flags & _HAS_ATTRIBUTES and kind != _ENVIRONMENT:
            found.attributes = self.attributes(depth)
        return found

    def body(self, kind: int, flags: int, depth: int, found: RObject) -> Any:
        if kind in _NUMBERS:
            stored = np.dtype(_NUMBERS[kind])
            return np.frombuffer(self.take(self.length() * stored.itemsize), stored).real
        if kind == 16:
            return [self.text(self.whole()) for _ in range(self.length())]
        if kind in (19, 20):
            return [self.item(depth) for _ in range(self.length())]
        if kind in (_SYMBOL, _TEXT, 7, 8):
            return [self.text(self.whole() if kind == _SYMBOL else flags)]
        if kind == _ENVIRONMENT:
            self.whole()
            _, frame, table, _ = (self.item(depth) for _ in range(4))
            members = named_list({name: one for pairs in (frame, *(table.value or ())) for name, one in pairs.items()})
            found.attributes = members.attributes
            return members.value
        if kind == _BYTE_CODE:
            self.whole()
            self.byte_code(depth)
        elif kind in (22, 247, 248, 249):
            for _ in range(2 if kind == 22 else self.whole() + self.length()):
                self.item(depth)
        elif kind not in (23, 25):
            raise KeyError(kind)
        return None

    def linked(self, depth: int, flags: int) -> RObject:
        """A list of pairs, in a loop since it may be long. A function or a call gives nothing."""
        is_data, names, values = flags & 0xFF == _PAIRS, [], []
        while flags & 0xFF in _LINKED:
            if flags & _HAS_ATTRIBUTES:
                self.item(depth)
            tag = self.item(depth) if flags & _HAS_TAG else _NULL
            names.append(tag.texts()[0] if is_data and tag.texts() else "")
            values.append(self.item(depth))
            flags = self.whole()
        if (rest := self.item(depth, flags)) is not _NULL:
            names, values = [*names, ""], [*values, rest]
        return RObject(values, {"names": RObject(names)}) if is_data else _NULL

    def byte_code(self, depth: int) -> None:
        self.item(depth)
        for _ in range(self.length()):
            if (kind := self.whole()) == _BYTE_CODE:
                self.byte_code(_deeper(depth))
            else:
                self.call(kind, depth)

    def call(self, kind: int, depth: int) -> None:
        """As byte code keeps it."""
        while kind in (_PAIRS, 6, 239, 240, _REPEATED):
            if kind == _REPEATED:
                _, kind = self.whole(), self.whole()
            for _ in range(1 + (kind in (239, 240))):
                self.item(depth)
            self.call(self.whole(), _deeper(depth))
            kind = self.whole()
        if kind == _REPEAT:
            self.whole()
        else:
            self.item(depth)

    def alternative(self, kind: RObject, state: RObject, attributes: dict[str, RObject]) -> RObject:
        """R's compact forms of a sequence, of a wrapped vector, and of numbers as text."""
        name = kind.value[0].texts()[0]
        if name.startswith("compact_"):
            count, first, step = state.array()[:3]
            self.expanded += 8 * abs(count)
            if not self.expanded <= limits.UNPACKED_BYTES:
                raise InputError(f"it unpacks to more than the limit of {limits.UNPACKED_BYTES / 1e6:,.0f} MB.")
            return RObject(first + step * np.arange(int(count)), attributes)
        if name == "deferred_string":
            return RObject([f"{number:.15g}" for number in state.value[0].array().ravel()], attributes)
        return RObject(state.value[0].value if name.startswith("wrap_") else None, attributes)


def _deeper(depth: int) -> int:
    if depth >= limits.NESTING:
        raise InputError(f"its objects are nested more than {limits.NESTING} deep, which is the limit.")
    return depth + 1
