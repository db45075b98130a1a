"""The folder in which results are built. It outlives an interrupted run, and is named after all that they rest on."""

import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from hashlib import sha256
from pathlib import Path

import numpy as np

from experiments.saving.folder import without_data
from experiments.study import Study
from experiments.workers import release
from mse.claiming import remove_if_empty
from mse.errors import SimulationError
from mse.inputs import own_code
from mse.metrics import Metric
from mse.results.dataset import package_versions

FOLDER = ".mse-unfinished"
_JUDGING = ("metrics", "title", "notice")
"""What may be mended after a run has stopped, with no loss of its simulations."""


def _inputs(study: Study, judged: bool) -> Iterator[bytes]:
    experiment = study.experiment
    tables = {key: table for key, table in without_data(experiment).items() if judged or key not in _JUDGING}
    with np.printoptions(threshold=sys.maxsize, floatmode="unique"):
        yield repr((tables, package_versions(), release())).encode()
    yield from (
        own_code.fingerprint(kind) for kind in experiment.own_classes() if judged or not issubclass(kind, Metric)
    )
    yield study.traces()
    for name, scenario in study.scenarios.items():
        yield repr(scenario.model.history.attrs).encode()
        for key, variable in sorted(scenario.model.history.variables.items(), key=lambda item: str(item[0])):
            values = variable.values.astype(str) if variable.dtype.kind in "OT" else variable.values
            yield repr((key, variable.dims, variable.shape)).encode() + np.ascontiguousarray(values).tobytes()
        yield from (path.read_bytes() for path in experiment.operating_models[name].assumptions.files())


@contextmanager
def unfinished(
    out: Path | None, study: Study, work: str, options: object, judged: bool = False
) -> Iterator[Path | None]:
    """Gives the folder in which a `run` or a `tuning` keeps what it has finished; None if there is no `out`.

    It stays, whatever stops the work, and is emptied first if a file that the user's code read has changed. `judged`
    says that what it keeps rests on the metrics too.
    """
    if out is None:
        with study.reads.watching():
            yield None
        return
    with study.reads.watching():
        digest = sha256(b"".join(sha256(part).digest() for part in (repr(options).encode(), *_inputs(study, judged))))
        folder = out / FOLDER / f"{work}-{digest.hexdigest()[:24]}"
        study.reads.file = folder / "reads.json"
        if not study.reads.resume():
            shutil.rmtree(folder)
        try:
            yield folder
        except BaseException as error:
            resumes = any(path.suffix.endswith(("log", "npz")) for path in folder.glob("*"))
            if not resumes:
                _remove(folder)
            if isinstance(error, OSError) and error.errno:
                cause = f"{out} could not be written: {error.strerror or error}. Earlier outputs are as they were"
                raise SimulationError(f"{cause}{', and the work will resume' * resumes}.") from error
            raise
        finally:
            study.reads.file = None
    reached = _size(folder)
    for other in list(folder.parent.glob("*")):
        # A short trial in between does not undo a long run that was stopped.
        if _size(other) <= reached if other.name.startswith(work) else "-" not in other.name:
            _remove(other)


def _size(folder: Path) -> int:
    return max((path.stat().st_size // 1_000_000 for path in folder.glob("*")), default=0)


def _remove(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    remove_if_empty([folder.parent])
