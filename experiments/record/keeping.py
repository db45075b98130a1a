"""Puts a run's record into its folder, and moves what it supersedes to `earlier/`."""

import re
import shutil
from collections.abc import Iterator
from fnmatch import fnmatch
from pathlib import Path

from experiments.hindcasting import store as hindcasts
from experiments.reading.entries import ProcedureEntry
from experiments.reading.finding import RECORD
from experiments.record.changes import changes_between, in_one_line
from experiments.record.record import FOLDER, Record, code_of, digest_of, record_of
from experiments.saving.folder import without_data
from experiments.study import Study
from mse.errors import InputError
from mse.language import Language
from mse.output import Outputs, link_or_copy

EARLIER, KEPT = "earlier", 10
_NO_BEARING = ("procedures", "featured", "title", "notice", "seed", "simulations", "format_version")
_TUNING = ("tuning.html", "tuned.toml", "candidates.csv", "tuning_NOTICE.txt", "tuning_figures/*")
_HINDCAST = (hindcasts.PAGE, hindcasts.TABLE, hindcasts.SCORES, f"{hindcasts.FOLDER}/figures/*")
_STAMP = re.compile(rb"<!-- made from (\w+) -->\s*$")


def basis_of(study: Study) -> str:
    """A digest of all that a page of tuning or advice rests on, but for the procedure."""
    tables = {key: table for key, table in without_data(study.experiment).items() if key not in _NO_BEARING}
    return digest_of([study.hindcast_basis, repr(tables)])


def with_rule(basis: str, entry: ProcedureEntry) -> str:
    return digest_of([basis, entry.table, code_of(entry)])


def stamp(page: Path, basis: str) -> None:
    """So that a later run can tell whether the page belongs with its results."""
    with page.open("a", encoding="utf-8") as file:
        file.write(f"<!-- made from {basis} -->\n")


def keep(record: Record, study: Study, outputs: Outputs, tables: tuple[str, ...], language: Language) -> list[str]:
    """Gives what there is to say once the outputs are in place. `tables` are those of the run that is replaced."""
    folder, said, moved = outputs.folder, [], []
    try:
        old = record_of(folder)
    except InputError:
        old = None
    changes = changes_between(old, record) if old else []
    stale = list(_stale_pages(study, outputs, bool(changes)))
    if changes or stale:
        number = max(_editions(outputs), default=0) + 1
        place = f"{EARLIER}/{number}"
        outputs.retire(*stale, *(f"{EARLIER}/{one}" for one in _editions(outputs) if one <= number - KEPT))
        if old and changes:
            moved = [name for name in outputs.written() if name in tables or name.startswith(f"{FOLDER}/")]
            if f"{FOLDER}/{RECORD}" not in moved:
                outputs.path(f"{place}/{FOLDER}/{RECORD}").write_text(old.as_json(), "utf-8")
            said.append(language("record.replaced", changes=in_one_line(changes, language), path=folder / place))
        for name in (*moved, *stale):
            link_or_copy(folder / name, outputs.path(f"{place}/{name}"))
        if pages := [name for name in stale if name.endswith(".html")]:
            said.append(language("record.moved", pages=", ".join(pages), path=folder / place))
    outputs.retire(FOLDER)
    names = [*(record.checksums or ()), RECORD]
    try:
        outputs.check(*(f"{FOLDER}/{name}" for name in names))
        paths = {name: outputs.path(f"{FOLDER}/{name}") for name in names}
    except (InputError, ValueError) as error:
        return [*said, language("record.not_kept", cause=str(error))]
    paths.pop(RECORD).write_text(record.as_json(), "utf-8")
    for name, path in paths.items():
        shutil.copyfile(record.folder / name, path)
    return said


def _editions(outputs: Outputs) -> set[int]:
    folders = (name.partition("/")[0] for name in outputs.written_in(EARLIER))
    return {int(name) for name in folders if name.isdecimal()}


def _stale_pages(study: Study, outputs: Outputs, has_changed: bool) -> Iterator[str]:
    """A page with no stamp goes when the results change."""
    ours = outputs.written()
    groups = [
        _TUNING,
        ("comparison.html", "changes.csv"),
        *((name,) for name in ours if fnmatch(name, "advice-*.html")),
    ]
    stale: list[str] = [*_HINDCAST] if study.hindcast is None else []
    if groups := [group for group in groups if group[0] in ours]:
        basis = basis_of(study)
        current = {basis, *(with_rule(basis, entry) for entry in study.experiment.procedures.values())}
        for group in groups:
            found = _STAMP.search((outputs.folder / group[0]).read_bytes()[-100:])
            stale += group if (found[1].decode() not in current if found else has_changed) else ()
    return (name for name in ours if any(name == pattern or fnmatch(name, pattern) for pattern in stale))
