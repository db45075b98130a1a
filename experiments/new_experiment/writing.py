"""From a user's data to a folder that holds an experiment, a copy of the data and the fit."""

from pathlib import Path, PurePosixPath
from typing import cast

from experiments.experiment import load
from experiments.fits.fitting import keep
from experiments.new_experiment.proposal import Proposal, settle
from experiments.new_experiment.recognising import propose
from experiments.new_experiment.text import experiment_text
from experiments.reading.finding import FILE_NAME
from mse import limits
from mse.engine.compilation_cache import use_compilation_cache
from mse.errors import InputError, SimulationError, located
from mse.inputs.paths import data_files
from mse.language import spoken
from mse.output import MANIFEST, Outputs
from mse.progress import log
from mse.tables.memory import InMemory, MemoryFolder, MemoryTable
from mse.tables.source import TABLE_SUFFIXES
from mse.tables.text import read_bytes
from operating_models.contracts import FittedStock
from operating_models.formats.assessment_data.lowestoft_files import is_lowestoft, texts_in

_COPIES = PurePosixPath("data")
_DATA_SUFFIXES = (*TABLE_SUFFIXES, ".dat", "")


def write_experiment(source: Path | InMemory, folder: Path, proposal: Proposal | None = None) -> Path:
    """Write `folder/experiment.toml` for the data in `source`, and give its path. No file is replaced.

    Data that lie outside the folder are copied to `folder/data`. A model is fitted here, to see that it converges, and
    the fit is kept for the first run. If none converges, the first is written and `SimulationError` is raised.
    """
    proposal = proposal or propose(source)
    is_inside = isinstance(source, Path) and source.resolve().is_relative_to(folder.resolve())
    copies = {} if is_inside else _copies(source)
    beside = [one for one in proposal.keys.values() if isinstance(one, Path) and one.is_file() and one != source]
    if copies and isinstance(source, Path) and source.is_file():
        copies |= {str(_COPIES / one.name): read_bytes(one, limits.UNPACKED_BYTES) for one in beside}
    _check_free(folder, [FILE_NAME, *copies])
    use_compilation_cache()

    def place(path: Path | InMemory) -> str:
        if not isinstance(source, Path) or not isinstance(path, Path):
            return str(_COPIES if isinstance(path, MemoryFolder) else _COPIES / path.name)
        if copies:
            return str(_COPIES if path.is_dir() else _COPIES / path.name)
        if source.is_file() and path != source:
            return path.resolve().relative_to(folder.resolve()).as_posix()
        return (source.resolve() / path.relative_to(source)).relative_to(folder.resolve()).as_posix()

    with located(str(source)):
        choice = settle(proposal)
        text = experiment_text(
            _title(source if isinstance(source, Path) else folder.resolve()), proposal, choice, place
        )
    _write(folder, {FILE_NAME: text.encode("utf-8", "replace"), **copies})
    if copies:
        log.info(spoken()("new.copied", path=str(folder / _COPIES)))
    written, fits = load(folder / FILE_NAME), {one.name: one.fit for one in (*choice.stocks, *choice.trials) if one.fit}
    for name, fit in fits.items():
        keep(name, cast(FittedStock, written.stocks[name]), fit, written.default_out)
    if not all(fit.converged for fit in fits.values()):
        raise SimulationError(spoken()("new.none_converged", data=str(source), path=str(folder / FILE_NAME)))
    return folder / FILE_NAME


def _title(source: Path) -> str:
    is_generic = source.name.lower().partition(".")[0] in ("report", "iscam", "fit", "model", "stk", "stock")
    return source.resolve().name if source.is_dir() else source.resolve().parent.name if is_generic else source.stem


def _copies(source: Path | InMemory) -> dict[str, bytes]:
    if not isinstance(source, Path):
        tables = [source] if isinstance(source, MemoryTable) else source.tables
        return {str(_COPIES / table.name): table.content for table in tables}
    texts = texts_in(source) if source.is_dir() and is_lowestoft(source) else {}
    files = (one for one in data_files(source) if one in (source, *texts) or one.suffix.lower() in _DATA_SUFFIXES)
    return {str(_COPIES / file.name): read_bytes(file, limits.UNPACKED_BYTES) for file in files}


def _check_free(folder: Path, names: list[str]) -> None:
    for name in names:
        if (folder / name).exists():
            raise InputError(f"{folder / name} already exists, and is left as it is. Choose another folder.")
    Outputs(folder).check(*names)


def _write(folder: Path, files: dict[str, bytes]) -> None:
    """All or none. They are the user's own from here on, and so are not listed as outputs that may be replaced."""
    listed = (folder / MANIFEST).read_bytes() if (folder / MANIFEST).exists() else None
    with Outputs(folder) as outputs:
        for name, content in files.items():
            outputs.path(name).write_bytes(content)
    if listed is None:
        (folder / MANIFEST).unlink()
    else:
        (folder / MANIFEST).write_bytes(listed)
