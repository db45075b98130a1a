"""The folder in which results are built. It outlives an interrupted run, and is named after all that they rest on."""

import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from hashlib import sha256
from pathlib import Path

import numpy as np

import experiments
import mse
import operating_models
import procedures
from experiments.study import Study
from mse.errors import InputError, SimulationError
from mse.inputs import own_code
from mse.results.dataset import package_versions

FOLDER = ".mse-unfinished"


def _inputs(study: Study, seed: int) -> Iterator[bytes]:
    experiment = study.experiment
    yield repr((experiment.name, experiment.document.source, seed, package_versions(), study.fit_warnings)).encode()
    yield from map(own_code.fingerprint, experiment.own_classes())
    for name, scenario in study.scenarios.items():
        yield repr(scenario.model.history.attrs).encode()
        for key, variable in sorted(scenario.model.history.variables.items(), key=lambda item: str(item[0])):
            values = variable.values.astype(str) if variable.dtype.kind in "OT" else variable.values
            yield repr((key, variable.dims, variable.shape)).encode() + np.ascontiguousarray(values).tobytes()
        yield from (path.read_bytes() for path in experiment.operating_models[name].assumptions.files())
    yield _code()


@cache
def _code() -> bytes:
    folders = (Path(str(package.__file__)).parent for package in (mse, operating_models, procedures, experiments))
    return sha256(b"".join(path.read_bytes() for folder in folders for path in sorted(folder.rglob("*.py")))).digest()


def fingerprint(study: Study, seed: int) -> str:
    return sha256(b"".join(sha256(part).digest() for part in _inputs(study, seed))).hexdigest()[:24]


@contextmanager
def unfinished(out: Path | None, study: Study, seed: int) -> Iterator[Callable[[int], Path | None]]:
    """Gives the file in which a run of so many simulations is built: None, for memory, if there is no `out`.

    The folder is kept if the run is interrupted or cannot write, and removed if it ends or could never end.
    """
    if out is None:
        yield lambda _: None
        return
    folder, created = out / FOLDER / fingerprint(study, seed), not out.exists()
    for other in folder.parent.glob("*"):
        if other != folder:
            shutil.rmtree(other, ignore_errors=True)
    try:
        yield lambda simulations: folder / f"{simulations}.nc"
    except (InputError, SimulationError) as error:
        if not isinstance(error.__cause__, OSError):
            shutil.rmtree(folder.parent, ignore_errors=True)
            with suppress(OSError):
                if created:
                    out.rmdir()
        raise
    except OSError as error:
        cause = f"{out} could not be written: {error.strerror or error}."
        raise SimulationError(f"{cause} Earlier outputs are as they were, and the run will resume.") from error
    shutil.rmtree(folder.parent, ignore_errors=True)
