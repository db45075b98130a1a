"""A hindcast on disk, and whether it still holds for an experiment."""

import json
from dataclasses import replace
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from experiments.reading.resolved import ResolvedExperiment
from experiments.study import Study
from mse.inputs import own_code
from mse.language import Language
from mse.language.storage import from_stored, to_stored
from mse.output import Outputs, is_damaged, write_csv, write_netcdf
from mse.parts import Part, values_in
from mse.progress import log
from mse.report.hindcast import Hindcast
from mse.results.description import Description

FORMAT_VERSION = 1
FOLDER = "hindcast"
"""Within the output folder. It holds the shortened fits, apart from the full ones, and the figures."""
DATA, TABLE, SCORES, PAGE = FILES = ("hindcast.nc", "hindcast.csv", "hindcast_scores.csv", "hindcast.html")


def basis_of(experiment: ResolvedExperiment) -> str:
    """A digest of the stocks, their data, the operating models and the observation of the real indices."""
    unused: dict[str, Any] = {"label": None, "agreed_tac": {}}
    stocks, models = experiment.used_stocks().items(), experiment.operating_models.items()
    record = [
        {name: _record(stock.model_copy(update=unused)) for name, stock in stocks},
        {
            name: [one.keys.stock, one.keys.set, one.keys.weight, _record(one.assumptions), _record(one.departures)]
            for name, one in models
        },
        {name: _record(one) for name, one in experiment.observation.items() if not one.of},
        experiment.settings.max_f,
    ]
    return sha256(json.dumps(record, sort_keys=True, default=_as_plain).encode()).hexdigest()


def _record(part: Any) -> list[Any]:
    """A part's keys, its files' checksums, and the version of its method or the code of the user's classes in it."""
    from experiments.fits.inputs import Inputs

    inputs, own = (
        Inputs.of(part),
        [type(one) for one in values_in(part) if isinstance(one, Part) and own_code.is_own(one)],
    )
    code = [[kind.__qualname__, own_code.fingerprint(kind).hex()] for kind in own]
    return [inputs.keys(), inputs.checksums(), getattr(part, "method_version", None), code]


def _as_plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else repr(value)


def write(hindcast: Hindcast, out: Path, report: bool, png: bool) -> None:
    """An earlier page is removed even if no new one is written, since it would show other numbers."""
    tree = xr.DataTree.from_dict({f"model_{at}": one for at, one in enumerate(hindcast.predictions.values())})
    tree.attrs = {
        "format_version": FORMAT_VERSION,
        "experiment": hindcast.description.model_dump_json(),
        "models": json.dumps(list(hindcast.predictions)),
        "notes": json.dumps([*map(to_stored, hindcast.notes)], default=_as_plain),
    }
    with Outputs(out) as outputs:
        outputs.retire(PAGE, f"{FOLDER}/figures")
        write_netcdf(tree, outputs.path(DATA))
        write_csv(hindcast.table, outputs.path(TABLE))
        write_csv(hindcast.scores, outputs.path(SCORES))
        if report:
            from mse.pages.figure import Figure, write_figures
            from mse.pages.html import write_page

            page = hindcast.page()
            write_page(page, outputs.path(PAGE))
            write_figures(page.all(Figure), outputs, f"{FOLDER}/figures", page.language, page.notice, png)


def current_hindcast(out: Path | None, basis: str, language: Language) -> Hindcast | None:
    """The hindcast that is stored in a folder, if it was made on this basis. If there is another, the log says so."""
    if out is None or not basis or not (path := out / DATA).is_file():
        return None
    try:
        stored = None if is_damaged(out, DATA) else _read(path, language)
    except (OSError, KeyError, ValueError, RuntimeError):
        stored = None
    if stored and stored.description.hindcast_basis == basis:
        return stored
    log.warning(language("hindcast.stale" if stored else "hindcast.unreadable", path=path))
    return None


def _read(path: Path, language: Language) -> Hindcast | None:
    """None if a newer version wrote it."""
    with xr.open_datatree(path, engine="h5netcdf") as tree:
        if int(tree.attrs["format_version"]) > FORMAT_VERSION:
            return None
        models = enumerate(json.loads(tree.attrs["models"]))
        predictions = {name: tree[f"model_{at}"].to_dataset().load() for at, name in models}
        notes = [*map(from_stored, json.loads(tree.attrs["notes"]))]
        return Hindcast(Description.model_validate_json(tree.attrs["experiment"]), predictions, notes, language)


def with_hindcast(study: Study, out: Path | None, language: Language, made: Hindcast | None = None) -> Study:
    """The study with a hindcast that was just made, or else with the one in its folder if that still holds."""
    basis = basis_of(study.experiment)
    return replace(study, hindcast=made or current_hindcast(out, basis, language), hindcast_basis=basis)
