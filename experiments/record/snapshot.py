"""A copy of an experiment with its data and code, taken as a run begins, since they may be edited while it lasts."""

import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from experiments.reading.document import File
from experiments.reading.resolved import ResolvedExperiment
from experiments.record.record import Record, checksum_of, code_of, flattened
from experiments.saving.folder import Draft, files_under
from mse.errors import InputError
from mse.inputs import reads
from mse.inputs.own_code import loadings_of


@dataclass(frozen=True)
class Snapshot:
    experiment: ResolvedExperiment
    draft: Draft
    tables: dict[str, Any] | None
    """None if the experiment cannot be saved."""
    fault: str = ""

    def record(self, keys: Mapping[str, Any], read: Mapping[str, str]) -> Record:
        """`keys` replace those at the top of the file. `read` are the checksums of all that the user's code read."""
        code = {name: digest for name, entry in self.experiment.procedures.items() if (digest := code_of(entry))}
        if self.tables is None:
            return Record(dict(keys), date=now(), code=code)
        self.draft.write(tables := self.tables | dict(keys))
        self.draft.add_files_read()
        files, loadings = files_under(self.draft.folder), self.draft.loadings
        modules = (getattr(sys.modules[name], "__file__", None) for one in loadings for name in one.modules_outside())
        used = {path: checksum for one in loadings for path, checksum in one.read.checksums.items()} | dict(read)
        used |= {path: reads.checksum(path) for path in filter(None, modules)}
        kept = {"", *(reads.checksum(str(path)) for path in files.values())} if used else set()
        outside = {Path(path).name: checksum for path, checksum in used.items() if checksum not in kept}
        checksums = {name: checksum_of(path) for name, path in files.items()}
        return Record(flattened(tables), checksums, outside, now(), code=code, folder=self.draft.folder)


def now() -> str:
    return datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC")


@contextmanager
def snapshot_of(experiment: ResolvedExperiment) -> Iterator[Snapshot]:
    with tempfile.TemporaryDirectory(prefix="mse-inputs-", ignore_cleanup_errors=True) as scratch:
        draft = Draft(Path(scratch), loadings_of(experiment.own_classes()))
        try:
            tables = draft.tables_of(experiment)
            if not isinstance(experiment.document, File):  # only Python can say what a file cannot
                draft.write(tables)
                draft.verify(experiment)
            snapshot = Snapshot(experiment, draft, tables)
        except (InputError, OSError) as error:
            snapshot = Snapshot(experiment, draft, None, str(error))
        yield snapshot
