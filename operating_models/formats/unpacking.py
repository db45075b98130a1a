"""A file's content, out of whichever of gzip, bzip2 and xz it is packed in."""

import bz2
import gzip
import lzma
import zlib
from io import BytesIO
from pathlib import Path
from typing import Any

from mse import limits
from mse.errors import InputError
from mse.tables.text import read_bytes

_PACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}


def unpacked(path: Path, most: int | None = None) -> bytes:
    """All of it, or only its first bytes."""
    content = read_bytes(path, limits.UNPACKED_BYTES)
    if (packer := next((one for start, one in _PACKERS.items() if content.startswith(start)), None)) is None:
        return content[:most]
    try:
        with packer.open(BytesIO(content)) as file:
            content = bytes(file.read(most or limits.UNPACKED_BYTES + 1))
    except (OSError, EOFError, zlib.error, lzma.LZMAError):
        raise InputError(f"{path}: this packed file is cut short or damaged. Copy it again from its source.") from None
    if len(content) > limits.UNPACKED_BYTES:
        raise InputError(f"{path} unpacks to more than the limit of {limits.UNPACKED_BYTES / 1e6:,.0f} MB.")
    return content
