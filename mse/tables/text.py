"""A user's file as bytes or as text, whichever editor or spreadsheet saved it."""

import codecs
import re
from pathlib import Path

from mse import limits
from mse.errors import InputError, suggestion

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def read_bytes(path: Path, most: int | None = None) -> bytes:
    most = most or limits.FILE_BYTES
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder, and a file is needed.")
        with path.open("rb") as file:
            size = path.stat().st_size
            content = b"" if size > most else file.read(most + 1)
    except FileNotFoundError:
        beside = [other.name for other in path.parent.glob(f"*{path.suffix}")]
        hint = suggestion(path.name, beside) if 0 < len(beside) <= 30 else ""
        raise InputError(f"{path}: there is no such file. {hint}".strip()) from None
    except OSError as error:
        raise InputError(
            f"{path} cannot be read ({error.strerror}). If another program has it open, close it."
        ) from None
    if max(size, len(content)) > most:
        raise InputError(f"{path} is larger than the limit of {most / 1e6:g} MB.")
    return content


def read_text(path: Path | str) -> str:
    """The text of a file in UTF-8, UTF-16 or Windows-1252, with no byte-order mark and with every line end as \\n."""
    return decode(read_bytes(Path(path)), Path(path))


def decode(content: bytes, path: Path) -> str:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None) or _unmarked_utf16(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"{path} starts as {encoding.upper()} text but is damaged. Save it again.") from None
        text = content.decode("cp1252", errors="replace")
    text = text.replace("\ufeff", "").rstrip("\x1a\x00")
    if re.search(r"[\x00-\x08]", text):
        raise InputError(f"{path} is not a text file. Save it as plain text, in UTF-8 if there is a choice.")
    return re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text


def _unmarked_utf16(content: bytes) -> str | None:
    """Latin letters and digits in UTF-16 have a zero in every other byte."""
    start = content[:1000]
    if start[1::2].count(0) > len(start) / 3:
        return "utf-16-le"
    return "utf-16-be" if start[::2].count(0) > len(start) / 3 else None
