"""`inputs/record.json`: what a run was made from, and its findings in brief, so that it can be compared later."""

import json
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from hashlib import sha256
from pathlib import Path
from typing import Any, Self

import numpy as np

from experiments.reading.document import dotted
from experiments.reading.entries import ProcedureEntry
from experiments.reading.finding import RECORD
from mse.errors import InputError
from mse.history import History, calendar_years, take
from mse.inputs.own_code import loadings_of
from mse.inputs.validation import Keys
from mse.language import LANGUAGES, Language
from mse.report.sections.names import Names
from mse.results import dataset
from mse.results.evaluation import Evaluation

FORMAT_VERSION = 1
FOLDER = "inputs"
Found = dict[str, list[float | None]]
"""By name, a value and its standard error."""


@dataclass(frozen=True)
class Record:
    settings: dict[str, Any]
    """As written, by dotted keys."""
    checksums: dict[str, str] | None = None
    """Of the files beside it. None if they were not kept."""
    outside: dict[str, str] = field(default_factory=dict)
    """Checksums of the files that the user's code read from elsewhere, by name."""
    date: str = ""
    versions: dict[str, str] = field(default_factory=dict)
    notice: dict[str, str] = field(default_factory=dict)
    """By language."""
    code: dict[str, str] = field(default_factory=dict)
    """By procedure, a digest of the code of a user's rule."""
    fits: Found | None = None
    points: Found = field(default_factory=dict)
    metrics: Found = field(default_factory=dict)
    alarms: Found = field(default_factory=dict)
    verdicts: dict[str, str] = field(default_factory=dict)
    format_version: int = FORMAT_VERSION
    folder: Path = Path()
    """Where its files lie."""

    def with_findings(self, evaluation: Evaluation, histories: Mapping[str, History] | None = None) -> Self:
        scores = {f"{one.set}, {one.procedure}, {one.metric}": one for one in evaluation.scores.itertuples()}
        overall = {
            ", ".join(filter(None, (one.population, one.procedure))): one for one in evaluation.verdicts.itertuples()
        }
        return replace(
            self,
            versions=json.loads(evaluation.results.attrs["package_versions"]),
            notice={code: Names(evaluation, Language(code)).notice for code in LANGUAGES},
            fits=None if histories is None else dict(_fits(histories)),
            points=dict(_points(evaluation)),
            metrics={name: _plain(one.value, one.standard_error) for name, one in scores.items()},
            alarms={
                f"alarm {one.check}, {one.operating_model}, {one.procedure}": _plain(
                    one.probability, one.standard_error
                )
                for one in evaluation.alarms.itertuples()
            },
            verdicts={name: one.verdict for name, one in (overall | scores).items() if one.verdict},
        )

    def as_json(self) -> str:
        stored = {key: value for key, value in asdict(self).items() if key != "folder"}
        return json.dumps(stored, indent=1, ensure_ascii=False)


def flattened(value: Any, keys: Keys = ()) -> dict[str, Any]:
    """By dotted keys. A list of plain values stays whole."""
    is_nested = isinstance(value, list) and any(isinstance(item, dict) for item in value)
    if not (isinstance(value, dict) or is_nested):
        return {dotted(keys): value}
    items = enumerate(value) if is_nested else ((str(key), item) for key, item in value.items())
    return {name: found for key, item in items for name, found in flattened(item, (*keys, key)).items()}


def checksum_of(path: Path) -> str:
    """SHA-256, with Windows line ends read as plain ones, since version control may change them."""
    content = path.read_bytes()
    return sha256(content if b"\0" in content else content.replace(b"\r\n", b"\n")).hexdigest()


def digest_of(value: Any) -> str:
    return sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()[:16]


def code_of(entry: ProcedureEntry) -> str:
    """Empty for a built-in rule, and for a class in memory."""
    return "".join(loading.digest().hex()[:16] for loading in loadings_of([type(entry.rule)]))


def _plain(*values: float) -> list[float | None]:
    return [float(value) if np.isfinite(value) else None for value in values]


def _fits(histories: Mapping[str, History]) -> Iterator[tuple[str, list[float | None]]]:
    for stock, history in histories.items():
        for quantity in ("ssb", "f", "recruitment"):
            medians = np.median(take(history, quantity, range(history.sizes["simulation"]), "year"), axis=0)
            for year, median in zip(calendar_years(history), medians, strict=True):
                yield f"{stock}, {quantity}, {year}", _plain(median, np.nan)


def _points(evaluation: Evaluation) -> Iterator[tuple[str, list[float | None]]]:
    for model, rows in evaluation.reference_points.groupby("operating_model", sort=False):
        replicates = evaluation.replicates(str(model))
        for point, median in zip(rows["reference_point"], rows["median"], strict=True):
            again = replicates[point][:, : evaluation.draws(str(model))] if point in replicates else np.zeros((1, 1))
            yield f"{model}, {point}", _plain(median, np.median(again, axis=1).std())


def stored_record(run: Path) -> Record | None:
    """The one that a run's folder keeps, if it keeps one."""
    if not (path := run / FOLDER / RECORD).is_file():
        return None
    try:
        stored = json.loads(path.read_text("utf-8"))
        if stored["format_version"] <= FORMAT_VERSION:
            return Record(**stored, folder=path.parent)
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is damaged. Run the experiment again.") from None
    raise InputError(f"{path} was written by a newer version of mse. Upgrade to open it.")


def record_of(place: Path) -> Record:
    """Of a run's folder. Results from before there were records give as much of one as they can."""
    if record := stored_record(place.parent if place.name == dataset.FILE_NAME else place):
        return record
    evaluation, tables = Evaluation(dataset.open_results(place)), {}
    with suppress(ValueError):
        tables = tomllib.loads(evaluation.description.source)
    tables |= {"seed": evaluation.description.seed, "simulations": evaluation.results.sizes["simulation"]}
    return Record(flattened({"format_version": 1} | tables)).with_findings(evaluation)
