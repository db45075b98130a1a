"""Whether an experiment's procedure is still the one that its stored run tested."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import h5py

from experiments.advice.adopted import Adopted
from experiments.reading.entries import ProcedureEntry
from experiments.record.changes import differences, spelt_out
from experiments.record.record import Record, checksum_of, code_of, flattened, stored_record
from mse.errors import InputError
from mse.inputs import reads
from mse.inputs.own_code import loadings_of
from mse.language import Language, Message
from mse.output import is_damaged
from mse.results import dataset
from mse.results.description import Description


def drift_from_run(adopted: Adopted, folders: list[Path], first_year: int | None) -> Iterator[Message]:
    """Against the first of these folders that holds a run."""
    if (folder := next((one for one in folders if (one / dataset.FILE_NAME).is_file()), None)) is None:
        return
    if (run := _description(folder)) is None:
        yield Message("advice.notes.unreadable_run")
    elif adopted.name not in run.procedures:
        yield Message("advice.notes.not_in_run", {}, "grave")
    else:
        yield from _of_rule(adopted, run, folder)
        starts = {run.operating_models[name].first_year for name in adopted.weights if name in run.operating_models}
        if starts and adopted.tested.start not in starts and first_year is None:
            yield Message("advice.notes.other_start", {"then": min(starts), "now": adopted.tested.start}, "grave")


def _description(folder: Path) -> Description | None:
    with suppress(OSError, ValueError, KeyError):
        if not is_damaged(folder, dataset.FILE_NAME):
            with h5py.File(folder / dataset.FILE_NAME, "r", locking=False) as file:
                return Description.model_validate_json(file.attrs["experiment"])
    return None


def _of_rule(adopted: Adopted, run: Description, folder: Path) -> Iterator[Message]:
    entry, then = adopted.entry, run.procedures[adopted.name].settings
    with suppress(InputError):  # so that keys that did not yet exist count as their defaults
        then = ProcedureEntry.of(type(entry.rule), then).table
    old, new = (
        flattened({key: one[key] for key in one if key not in ("label", "sets")}) for one in (then, entry.table)
    )
    if changes := list(differences("setting", old, new)):
        yield Message("advice.notes.other_rule", {"changes": spelt_out(changes, Language())}, "grave")
    with suppress(InputError):
        tested = (record := stored_record(folder)) and record.code.get(adopted.name)
        if record and tested and (code_of(entry) not in ("", tested) or _has_other_files(adopted, record)):
            yield Message("advice.notes.other_code", {}, "grave")


def _has_other_files(adopted: Adopted, record: Record) -> bool:
    """Whether a file that the rule reads differs from the run's file of that name."""
    read = {path for one in loadings_of([type(adopted.entry.rule)]) for path in one.data_files().values()}
    for path in filter(Path.is_file, read | set(map(Path, adopted.study.reads.checksums))):
        known = {
            one for name, one in {**(record.checksums or {}), **record.outside}.items() if Path(name).name == path.name
        }
        if known and not known & {checksum_of(path), reads.checksum(str(path))}:
            return True
    return False
