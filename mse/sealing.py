"""A checksum at the end of a netCDF file, by which damage is found before HDF5 reads it. HDF5 ignores those bytes."""

import os
import zlib
from pathlib import Path
from typing import BinaryIO, Literal

_MARK = b"\nmse crc32 "
_LENGTH = len(_MARK) + 8
_PIECE = 1 << 22


def _stated(file: BinaryIO) -> tuple[int, bytes | None]:
    """The length of the content, and the checksum that follows it."""
    size = file.seek(0, os.SEEK_END)
    file.seek(max(0, size - _LENGTH))
    end = file.read()
    return (size - _LENGTH, end[len(_MARK) :]) if end.startswith(_MARK) else (size, None)


def _checksum(file: BinaryIO, length: int) -> bytes:
    file.seek(checksum := 0)
    for start in range(0, length, _PIECE):
        checksum = zlib.crc32(file.read(min(_PIECE, length - start)), checksum)
    return b"%08x" % checksum


def seal(path: Path) -> None:
    with path.open("r+b") as file:
        length, _ = _stated(file)
        checksum = _checksum(file, length)
        file.seek(length)
        file.write(_MARK + checksum)


def has_seal(path: Path) -> bool:
    with path.open("rb") as file:
        return _stated(file)[1] is not None


def state_of(path: Path) -> Literal["sound", "damaged", "unsealed"]:
    with path.open("rb") as file:
        length, stated = _stated(file)
        return "unsealed" if stated is None else "sound" if _checksum(file, length) == stated else "damaged"
