"""An experiment as it was written, and an experiment file in particular: its TOML, and the line of each key."""

import re
import tomllib
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from mse.errors import InputError, located
from mse.inputs.validation import Keys

_LONGEST = 5_000_000
_DRIVE_OR_FILE = r'(?:[A-Za-z]:\\|\.{1,2}\\|\\\\)[^"\n]*|[^"\n]*\\[^"\n]*\.(?:csv|tsv|txt|dat|xls[xmb]?|ods|py:\w+)'
_WINDOWS_PATH = re.compile(rf'(?i)(\b(?:path|data|file|folder)\s*=\s*)"([^"\n]*\\[^"\n]*)"|(=\s*)"({_DRIVE_OR_FILE})"')


def _with_forward_slashes(found: re.Match[str]) -> str:
    """In TOML's double quotes, the path data\\new would hold a line break."""
    key, path = (found[1], found[2]) if found[1] else (found[3], found[4])
    network = "/" if path.startswith("\\\\") else ""
    return key + '"' + network + re.sub(r"\\+", "/", path) + '"'


def dotted(keys: Keys) -> str:
    """Keys as TOML writes them, with places in a list counted from 1."""
    parts = [
        f"[{key + 1}]" if isinstance(key, int) else f".{key}" if re.fullmatch(r"[\w-]+", key) else f'."{key}"'
        for key in keys
    ]
    return "".join(parts).removeprefix(".")


def _first_keys(table: Any) -> Keys:
    return next(((key, *_first_keys(value)) for key, value in table.items()), ()) if isinstance(table, dict) else ()


class Document(ABC):
    """An experiment as it was written."""

    @property
    @abstractmethod
    def tables(self) -> dict[str, Any]: ...

    @property
    @abstractmethod
    def folder(self) -> Path:
        """Where its relative paths start."""

    @property
    @abstractmethod
    def file_name(self) -> str:
        """Empty if it has no file."""

    @property
    @abstractmethod
    def source(self) -> str:
        """As TOML, for the report."""

    @abstractmethod
    def place(self, *keys: str | int) -> str:
        """How a message points to some keys."""

    def fault(self, keys: Keys, cause: str) -> InputError:
        return InputError(f"{self.place(*keys)}: {cause}")

    def at(self, *keys: str | int) -> AbstractContextManager[None]:
        """Put this place in front of any input error raised inside."""
        return located(lambda: self.place(*keys))


@dataclass(frozen=True)
class File(Document):
    path: Path
    text: str

    @property
    def folder(self) -> Path:
        return self.path.parent

    @property
    def file_name(self) -> str:
        return self.path.name

    @property
    def source(self) -> str:
        return self.text

    @cached_property
    def tables(self) -> dict[str, Any]:
        if len(self.text) > _LONGEST:
            raise InputError(f"{self.path}: an experiment file has at most {_LONGEST:,} characters.")
        try:
            return tomllib.loads(_WINDOWS_PATH.sub(_with_forward_slashes, self.text))
        except (ValueError, RecursionError) as error:
            line = re.search(r"\(at line (\d+), column \d+\)", str(error))
            if not line:
                raise InputError(f"{self.path}: this is not valid TOML: {error}.") from None
            written = self.text.split("\n")[int(line[1]) - 1].strip()
            cause = str(error).replace(line[0], "").strip()
            raise InputError(
                f"{self.path}, line {line[1]}: this is not valid TOML: {cause}.{_hint(written)}\n    {written[:200]}"
            ) from None

    def _key_lines(self) -> Iterator[tuple[Keys, int]]:
        header: Keys = ()
        for number, line in enumerate(self.text.split("\n"), 1):
            with suppress(ValueError, RecursionError):
                if line.lstrip().startswith("["):
                    header = _first_keys(tomllib.loads(line))
                    yield header, number
                elif key := re.match(r"""((?:"[^"]*"|'[^']*'|[^="'#])+)=""", line):
                    yield header + _first_keys(tomllib.loads(f"{key[1]}= 0")), number

    def place(self, *keys: str | int) -> str:
        """The file, the nearest line and the keys."""
        found = [(written, number) for written, number in self._key_lines() if written]
        around = sorted((-len(written), number) for written, number in found if written == keys[: len(written)])
        within = [(0, number) for written, number in found if written[: len(keys)] == keys]
        line = f", line {nearest[0][1]}" if (nearest := around or within) else ""
        return f"{self.path}{line}, {dotted(keys)}" if keys else str(self.path)


def _hint(line: str) -> str:
    if re.search("[“”‘’«»]", line):
        return ' Use straight quotes (").'
    if re.search(r"=\s*-?\d+,\d", line):
        return " Write decimals with a point."
    if "\\" in line:
        return " Write paths with forward slashes (/)."
    if line.startswith("[") and re.search(r"[^\w.\[\]\"'-]", line):
        return ' Put a name with spaces or signs in quotes, as in [metrics."Mean catch"].'
    return ""


def refuse_split_name(section: str, name: str, table: dict[str, Any]) -> None:
    """TOML reads [procedures.PA_8.6] as a table `6` inside `PA_8`."""
    for key, value in table.items():
        if isinstance(value, dict) and str(key)[:1].isdigit():
            raise InputError(f'a name with a point in it needs quotes: [{section}."{name}.{key}"].')
