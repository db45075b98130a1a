"""`report` and `open_results`: from stored results, with nothing simulated."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path

from experiments.hindcasting.store import current_hindcast
from experiments.running import outputs
from mse.language import Language, Message
from mse.output import Outputs, writing_to
from mse.progress import log
from mse.report.evaluation import Evaluation
from mse.results import dataset


def open_results(folder: str | PathLike[str], *, language: str = "en") -> Evaluation:
    """The run that is stored in a folder, or in a `results.nc`. This runs no code of the experiment's.

    A hindcast that is stored beside it comes with it, if both were made from the same models and data.
    """
    place = Path(folder)
    results = dataset.open_results(place)
    description, home = dataset.describe(results), place if place.is_dir() else place.parent
    hindcast = current_hindcast(home, description.hindcast_basis, Language(language))
    return Evaluation(results, description, language, hindcast)


def _revised(run: Evaluation, weights: Mapping[str, float], standards: Mapping[str, float | None]) -> Evaluation:
    """A verdict under other terms than the experiment's says so."""
    changes = (("weights", "names", weights), ("standards", "metrics", standards))
    said = [Message(f"warnings.revised_{key}", {field: [*names]}, "caveat") for key, field, names in changes if names]
    description = run.description.model_copy(update={"warnings": (*said, *run.description.warnings)})
    return run._like(run.results, description).revised(weights, standards)


def report(
    folder: str | PathLike[str],
    out: str | PathLike[str] | None = None,
    *,
    weights: Mapping[str, float] | None = None,
    standards: Mapping[str, float | None] | None = None,
    language: str = "en",
    png: bool = False,
    slick: bool = False,
    all_figures: bool = False,
) -> Evaluation:
    """Write the tables and the report again, in `out` or else beside the results, which stay as they are.

    `weights` are by operating model or by level ("M=high"), and `standards` by metric; None removes a standard.
    `slick` also writes `results.slick`, for the viewer Slick. `all_figures` draws those that a run leaves out.
    """
    words, place = Language(language), Path(folder)
    home = Path(out) if out is not None else place if place.is_dir() else place.parent
    with writing_to(home, *outputs.TABLES, *outputs.REPORT, *[outputs.SLICK] * slick):
        evaluation = _revised(open_results(place, language=language), weights or {}, standards or {})
        with Outputs(home) as files:
            outputs.write_outputs(evaluation, files, words, True, png, all_figures)
            if slick:
                from mse.report.slick import slick_file

                files.path(outputs.SLICK).write_bytes(slick_file(evaluation, words))
    for model in (weights or {}).keys() & evaluation.description.operating_models.keys():
        if len(evaluation.description.weights(evaluation.description.operating_models[model].set)) == 1:
            log.warning(words("warnings.lone_weight", model=model))
    outputs.log_warnings(evaluation, words)
    return evaluation
