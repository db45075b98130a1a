"""Lists of checksums, by which a change to an adopted folder is found."""

import json
from collections.abc import Mapping
from pathlib import Path

from experiments.record.record import checksum_of
from mse.errors import InputError


def write_checksums(files: Mapping[str, Path], target: Path) -> None:
    """`files` are by their paths from the adopted folder."""
    checksums = {name: checksum_of(path) for name, path in sorted(files.items())}
    target.write_text(json.dumps(checksums, indent=1), "utf-8")


def altered(folder: Path, name: str, how: str) -> InputError:
    return InputError(f"{folder} has been altered: {name} {how}. Restore it from a copy. No advice can rest on it.")


def verified(folder: Path, listing: str) -> set[str]:
    """The names in one of the folder's lists, once all its files are found to be as they were written."""
    try:
        checksums = dict(json.loads((folder / listing).read_text("utf-8")))
    except (OSError, ValueError, TypeError):
        raise altered(folder, listing, "is missing or damaged") from None
    for name, checksum in checksums.items():
        if not (folder / name).is_file():
            raise altered(folder, name, "is missing")
        if checksum_of(folder / name) != checksum:
            raise altered(folder, name, "is not as it was written")
    return set(checksums)
