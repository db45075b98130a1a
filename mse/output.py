"""Writing results: all the files of a command or none, and never over a file that the product did not write."""

import errno
import json
import os
import re
import shutil
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from hashlib import sha256
from pathlib import Path, PurePosixPath
from types import TracebackType
from typing import TYPE_CHECKING, Any, Self
from uuid import uuid4

from mse import sealing
from mse.claiming import JOURNAL, STAGING, claimed, remove_if_empty, undo
from mse.errors import InputError, SimulationError

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

MANIFEST = ".mse-outputs.json"
FORMAT_VERSION = 1
_RESERVED = re.compile(r"(con|prn|aux|nul|com[0-9¹²³]|lpt[0-9¹²³])(\..*)?", re.IGNORECASE)


class Outputs:
    """Files that are written aside, and move into `folder` together when the block ends without an error.

        with Outputs(folder) as out:
            write_csv(table, out.path("performance.csv"))

    A manifest in the folder lists the files that are ours to replace.
    """

    def __init__(self, folder: Path | str) -> None:
        self.folder = Path(folder)
        self._retired: list[str] = []

    def check(self, *names: str) -> None:
        """Refuse now, before any work, if these files could not be written. Needs no `with`."""
        nearest = next((path for path in (self.folder, *self.folder.absolute().parents) if path.exists()), None)
        if nearest is None:
            raise InputError(
                f"{self.folder} is on a drive that cannot be found. Choose another folder for the outputs."
            )
        if not nearest.is_dir():
            raise InputError(f"{nearest} is a file, so the outputs cannot go in {self.folder}. Choose another folder.")
        if not is_writable(nearest):
            raise InputError(f"{nearest} is read-only. Choose another folder for the outputs.")
        self._refuse_foreign(names)
        for name in names if os.name == "nt" else ():
            try:
                (self.folder / name).open("r+b").close()
            except PermissionError as error:
                raise InputError(str(self._explained(error))) from None
            except FileNotFoundError:
                pass

    def foreign_in(self, subfolder: str) -> list[str]:
        """What a subfolder holds that is not ours."""
        ours, names = self._manifest(), (f"{subfolder}/{path.name}" for path in (self.folder / subfolder).glob("*"))
        return [name for name in names if not self._is_ours(name, ours)]

    def _refuse_foreign(self, names: Iterable[str]) -> None:
        ours = self._manifest()
        for name in names:
            target = self.folder / name
            blocking = [
                self.folder / parent for parent in PurePosixPath(name).parents if (self.folder / parent).is_file()
            ]
            if blocking or target.is_dir() or (os.path.lexists(target) and not self._is_ours(name, ours)):
                raise InputError(
                    f"{(blocking or [target])[0]} is in the way, and mse did not write it. "
                    "Move it, or choose another folder for the outputs."
                )

    def path(self, name: str) -> Path:
        """Where to write the file that will be `folder/name`. Subfolders are written with `/`."""
        staged = self._staging / "new" / name
        if not _is_inside(name):
            raise ValueError(f"{name!r} is not inside the output folder: pass users' names through safe_name")
        self._refuse_foreign([name])
        staged.parent.mkdir(parents=True, exist_ok=True)
        return staged

    def written(self) -> list[str]:
        """Our earlier files."""
        return [name for name in sorted(self._manifest()) if (self.folder / name).is_file()]

    def lost(self) -> list[str]:
        """Our earlier files that are no longer there."""
        return sorted(self._manifest().difference(self.written()))

    def written_in(self, subfolder: str) -> list[str]:
        """Those in a subfolder, relative to it."""
        return [name.removeprefix(f"{subfolder}/") for name in self.written() if name.startswith(f"{subfolder}/")]

    def retire(self, *names: str) -> None:
        """On success, remove our earlier files of these names or in these subfolders, unless written again."""
        self._retired += [name.rstrip("/") for name in names]

    def __enter__(self) -> Self:
        self.check()
        try:
            with ExitStack() as stack:
                stack.enter_context(claimed(self.folder))
                self._staging = _new_folder(self.folder)
                self._claim = stack.pop_all()
        except OSError as error:
            raise self._explained(error) from error
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> None:
        self._stranded = False
        try:
            if error is None:
                self._commit()
            elif isinstance(error, OSError) and self._concerns_us(error):
                raise error
        except OSError as failure:
            raise self._explained(failure) from failure
        finally:
            if not self._stranded:
                shutil.rmtree(self._staging / "old", ignore_errors=True)
                shutil.rmtree(self._staging, ignore_errors=True)
            self._claim.close()

    def _concerns_us(self, error: OSError) -> bool:
        return error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) or self._staging.name in str(error)

    def _commit(self) -> None:
        new, old = self._staging / "new", self._staging / "old"
        names = sorted(path.relative_to(new).as_posix() for path in new.rglob("*") if path.is_file())
        self._refuse_foreign(names)
        ours = {name for name in self._manifest() if (self.folder / name).is_file()}
        stale = {name for name in ours for gone in self._retired if f"{name}/".startswith(f"{gone}/")}
        manifest = {"format_version": FORMAT_VERSION, "files": sorted((ours - stale) | set(names))}
        kept = (_sealed_in(self.folder) & ours) - stale - set(names)
        manifest["sealed"] = sorted(
            kept | {name for name in names if name.endswith(".nc") and sealing.has_seal(new / name)}
        )
        new.mkdir(exist_ok=True)
        (new / MANIFEST).write_text(json.dumps(manifest, indent=1), "utf-8")
        # The manifest is first in and last out, so that a power cut leaves no file of ours unlisted.
        leaving = [name for name in (*sorted(stale | set(names)), MANIFEST) if os.path.lexists(self.folder / name)]
        moves = [(self.folder / name, old / name) for name in leaving]
        self._move_all(moves + [(new / name, self.folder / name) for name in (MANIFEST, *names)])
        remove_if_empty(self.folder / parent for name in stale for parent in PurePosixPath(name).parents[:-1])

    def _move_all(self, moves: list[tuple[Path, Path]]) -> None:
        """A journal lets the next writer take them back, if this one is killed among them."""
        journal = [[path.relative_to(self.folder).as_posix() for path in pair] for pair in moves]
        (self._staging / JOURNAL).write_text(json.dumps(journal), "utf-8")
        begun = []
        try:
            for origin, destination in moves:
                if os.path.lexists(origin):  # where case is ignored, an earlier move may have taken it
                    destination.parent.mkdir(parents=True, exist_ok=True)
                    begun.append((origin, destination))
                    origin.replace(destination)
            (self._staging / JOURNAL).replace(self._staging / "done")
        except BaseException:
            self._stranded = True  # until all is back, the staging folder holds the only copy of earlier outputs
            undo(begun)
            self._stranded = False
            raise

    def _manifest(self) -> set[str]:
        path = self.folder / MANIFEST
        if not path.exists():
            return set()
        try:
            stored = json.loads(path.read_text("utf-8"))
            version, names = int(stored["format_version"]), {name for name in stored["files"] if _is_inside(name)}
        except (OSError, ValueError, KeyError, TypeError):
            raise InputError(f"{path}, the list of earlier outputs, is damaged. Choose another folder.") from None
        if version > FORMAT_VERSION:
            raise InputError(f"{self.folder} was written by a newer version of mse. Upgrade, or choose another folder.")
        return names

    def _is_ours(self, name: str, ours: set[str]) -> bool:
        """On Windows and macOS, a name that differs only in case is the same file."""
        twins = (self.folder / other for other in ours if other.casefold() == name.casefold())
        return name in ours or any(twin.exists() and twin.samefile(self.folder / name) for twin in twins)

    def _explained(self, error: OSError) -> SimulationError:
        files = [Path(os.fsdecode(name)) for name in (error.filename, error.filename2) if name]
        place = next((file for file in files if STAGING not in str(file)), self.folder)
        advice = "If it is open in Excel or another program, close it and try again. "
        kept = f"are in {self._staging / 'old'}" if getattr(self, "_stranded", False) else "are as they were"
        return SimulationError(
            f"{place} could not be written: {error.strerror or error}. "
            f"{advice if isinstance(error, PermissionError) else ''}Earlier outputs {kept}."
        )


@contextmanager
def writing_to(folder: Path | None, *names: str) -> Iterator[None]:
    """For the whole of a command: the folder is its alone, and these files can be written there."""
    with ExitStack() as stack:
        if folder:
            Outputs(folder).check()
            try:
                stack.enter_context(claimed(folder))
            except OSError as error:
                raise Outputs(folder)._explained(error) from error
            Outputs(folder).check(*names)
        yield


def _sealed_in(folder: Path) -> set[str]:
    with suppress(OSError, ValueError, KeyError, TypeError):
        return set(json.loads((folder / MANIFEST).read_text("utf-8"))["sealed"])
    return set()


def is_damaged(folder: Path, name: str) -> bool:
    """Whether a netCDF file differs from what was written. One from the first release has no checksum to tell by."""
    state = sealing.state_of(folder / name)
    return state == "damaged" or (state == "unsealed" and name in _sealed_in(folder))


def write_netcdf(tree: "xr.DataTree", path: Path) -> None:
    """By way of memory: HDF5 ends the process if the disk fills while it writes."""
    path.write_bytes(tree.to_netcdf(engine="h5netcdf"))
    sealing.seal(path)


def _new_folder(parent: Path) -> Path:
    """Not by `tempfile`, which on Windows hangs where writing is denied, and keeps colleagues from the files."""
    folder = parent / f"{STAGING}{uuid4().hex[:8]}"
    folder.mkdir()
    return folder


def is_writable(folder: Path) -> bool:
    """Found by trying, since on Windows `os.access` allows every folder. A full disk is for the writer to report."""
    try:
        remove_if_empty([_new_folder(folder)])
    except OSError as error:
        return error.errno in (errno.ENOSPC, errno.EDQUOT)
    return True


def _is_inside(name: str) -> bool:
    return not re.search(r"[\\:]", name) and all(part not in ("", ".", "..") for part in name.split("/"))


def link_or_copy(source: Path, target: Path) -> None:
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)


def write_csv(frame: "pd.DataFrame", path: Path) -> None:
    """The columns of `frame` in UTF-8. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    shown = frame.rename(columns=_as_text)
    for at, kind in enumerate(frame.dtypes):
        if kind.kind not in "biufc":
            shown.isetitem(at, frame.iloc[:, at].astype(object).map(_as_text))
    shown.to_csv(path, index=False, encoding="utf-8", lineterminator="\n")


def _as_text(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and re.match(r"[\t\r]|\s*[=+\-@]", value) else value


def safe_name(text: str) -> str:
    """A user's name as one part of a path, on any system.

    Lower-case letters, digits, `_` and `-` stay as they are. Any other name is followed by a digest of itself, so that
    names that differ only in case or punctuation never share a file.
    """
    if re.fullmatch(r"[a-z0-9_][a-z0-9_-]{0,59}", text) and not _RESERVED.fullmatch(text):
        return text
    letters = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    readable = re.sub(r"[^A-Za-z0-9_-]+", "_", letters).strip("_-")[:50] or "name"
    return f"{readable}-{sha256(text.encode('utf-8', 'replace')).hexdigest()[:6]}"
