"""The driver of a hindcast: cut, refit, project through the real catches, compare, store."""

import json
from collections.abc import Iterator, Sequence
from contextlib import closing
from os import PathLike
from pathlib import Path

import numpy as np
import xarray as xr

from experiments.experiment import AnyExperiment, load
from experiments.hindcasting import store
from experiments.hindcasting.shortening import Shortened, shorten
from experiments.reading.resolved import ResolvedExperiment
from experiments.workers import Cluster, cluster, in_order, sent_once
from mse import limits
from mse.contracts import FleetControls
from mse.engine.batches import pack
from mse.engine.blocks import BLOCK, FixedF, blocks_of, simulate_block
from mse.engine.compilation_cache import use_compilation_cache
from mse.engine.scenario import Scenario
from mse.engine.streams import Streams
from mse.errors import InputError
from mse.inputs.validation import whole_number
from mse.language import Language
from mse.output import Outputs, writing_to
from mse.progress import log, track
from mse.report.hindcast import Hindcast
from mse.results.description import Description, ModelDescription
from operating_models.contracts import FittedStock

YEARS = 5
SIMULATIONS = 1000
"""Enough to place the limits of a 90 % band. So few years cost little beside the fit."""
_MOST_SIMULATIONS = 100_000


def hindcast(
    experiment: AnyExperiment,
    out: str | PathLike[str] | None = None,
    *,
    years: int = YEARS,
    simulations: int = SIMULATIONS,
    seed: int | None = None,
    language: str = "en",
    workers: int | None = None,
    scheduler: str | None = None,
    report: bool = True,
    png: bool = False,
) -> Hindcast:
    """Test the operating models on real data that they have not seen. Files are written only if `out` names a folder.

    The last `years` of all data are dropped, the stocks are fitted again, and every model is projected through the
    catches that were really taken. The real indices of those years are then set beside the simulated ones.
    """
    words, loaded, folder = Language(language), load(experiment), None if out is None else Path(out)
    years = whole_number("The number of years", years, 1, limits.PROJECTION_YEARS)
    simulations = whole_number("The number of simulations", simulations, 1, _MOST_SIMULATIONS)
    seed = None if seed is None else whole_number("The seed", seed, 0, 2**63 - 1)
    if not loaded.operating_models:
        raise loaded.document.fault((), "there is nothing to hindcast without a table [operating_models.NAME].")
    use_compilation_cache()
    with writing_to(folder, *store.FILES), cluster(workers, scheduler) as joined:
        return make_hindcast(loaded, folder, words, joined, years, simulations, seed, report, png)


def make_hindcast(
    experiment: ResolvedExperiment,
    out: Path | None,
    language: Language,
    workers: Cluster | None,
    years: int = YEARS,
    simulations: int = SIMULATIONS,
    seed: int | None = None,
    report: bool = True,
    png: bool = False,
) -> Hindcast:
    if all(stock.assumed() for stock in experiment.used_stocks().values()):
        raise InputError(f"{experiment.name}: a life history has no real indices, so there is nothing to hindcast.")
    if out:
        Outputs(out).check(*store.FILES)
    log.info(language("hindcast.starting", count=years))
    basis, seed = store.basis_of(experiment), experiment.settings.seed if seed is None else seed
    short = shorten(experiment, years, out / store.FOLDER if out else None, language, workers)
    projected = through_real_catches([*short.scenarios.values()], years, seed, simulations, workers)
    predictions = {
        name: _predictions(experiment, short, name, found)
        for name, found in zip(short.scenarios, projected, strict=True)
    }
    made = Hindcast(_description(experiment, short, years, seed, basis), predictions, short.notes, language)
    if out:
        store.write(made, out, report, png)
    return made


def _block(
    scenarios: Sequence[Scenario], at: int, streams: Streams, controls: FleetControls | None
) -> dict[str, np.ndarray]:
    """Every year's TAC is agreed, so the procedure that the loop needs never decides."""
    found = simulate_block(scenarios[at], list(pack({"real catches": FixedF(0.0, controls=controls)})), streams, BLOCK)
    return {name: values[0] for name, values in found.items() if name == "capped" or name.startswith("index_")}


def through_real_catches(
    scenarios: list[Scenario],
    years: int,
    seed: int,
    simulations: int = SIMULATIONS,
    workers: Cluster | None = None,
    controls: FleetControls | None = None,
) -> Iterator[dict[str, np.ndarray]]:
    """The indices and shortfalls of scenarios whose agreed TACs are the real catches, shaped (simulation, year)."""
    blocks = [Streams(seed, block, years) for block in blocks_of(range(simulations))]
    sent = sent_once(scenarios, workers)
    calls = [(sent, at, streams, controls) for at in range(len(scenarios)) for streams in blocks]
    with closing(in_order(_block, calls, workers, plain_python=False)) as done:
        pieces = list(track(done, "Hindcasting", len(calls)))
    for start in range(0, len(pieces), len(blocks)):
        yield {
            name: np.concatenate([one[name] for one in pieces[start : start + len(blocks)]]) for name in pieces[start]
        }


def _predictions(
    experiment: ResolvedExperiment, short: Shortened, model: str, found: dict[str, np.ndarray]
) -> xr.Dataset:
    stock, indices = (
        experiment.operating_models[model].keys.stock,
        [one.name for one in short.scenarios[model].observers],
    )
    real = short.real[stock]
    seen = (real.indices.sel(observation_year=slice(real.last_year + 1, None)) > 0).any("observation_year")
    left_out = [str(one) for one in seen["index"].values[seen.values] if one not in indices]
    return xr.Dataset(
        {
            "simulated": (("simulation", "year", "index"), np.stack([found[f"index_{one}"] for one in indices], -1)),
            "observed": (("observation_year", "index"), real.indices.sel(index=indices).values),
            "capped": (("simulation", "year"), found["capped"].astype(np.int8)),
        },
        {"year": list(real.catch), "index": indices, "observation_year": real.indices["observation_year"].values},
        {
            "refitted": int(isinstance(experiment.stocks[stock], FittedStock)),
            "converged": int(stock not in short.unconverged),
            "left_out": json.dumps(left_out),
        },
    )


def _description(experiment: ResolvedExperiment, short: Shortened, years: int, seed: int, basis: str) -> Description:
    models = {
        name: ModelDescription(
            **{key: getattr(entry.keys, key) for key in ("stock", "set", "weight", "label")},
            **{key: getattr(experiment.stocks[entry.keys.stock], key) for key in ("population", "synthetic")},
            first_year=short.real[entry.keys.stock].last_year + 1,
        )
        for name, entry in experiment.operating_models.items()
    }
    units = (json.loads(one.model.history.attrs.get("index_units", "{}")) for one in short.scenarios.values())
    return Description(
        **{key: getattr(experiment.settings, key) for key in ("title", "notice", "units", "max_f")},
        seed=seed,
        years=years,
        operating_models=models,
        sets=experiment.sets,
        procedures={},
        index_units={name: label for labels in units for name, label in labels.items() if label},
        hindcast_basis=basis,
    )
