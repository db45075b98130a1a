"""An adopted folder: what it holds, and how it is opened."""

import json
from collections.abc import Iterable, Mapping
from math import isclose, isnan, nan
from os import PathLike
from pathlib import Path
from typing import Any, Self

import pandas as pd
from pydantic import ValidationError

from experiments.advice.adopted import Adopted
from experiments.advice.checksums import altered, verified
from experiments.advice.real_data import Fishery, RealIndex
from experiments.advice.replay import Replay
from experiments.advice.tested import Tested
from experiments.experiment import load
from experiments.reading.document import File
from experiments.reading.resolving import procedures_of
from experiments.record.record import FOLDER as INPUTS
from experiments.record.record import checksum_of
from experiments.saving.folder import files_under
from experiments.study import Study
from mse.errors import InputError, SimulationError
from mse.inputs.own_code import loadings_of
from mse.inputs.own_files import forget_loadings
from mse.language import Language, Message
from mse.parts import Part
from mse.tables import read_text

FORMAT_VERSION = 1
FILE, PROCEDURE, CHECKSUMS = "adoption.json", "procedure.toml", "checksums.json"
_LITTER = ("thumbs.db", "desktop.ini")


class Proof(Part):
    """One simulation's data and the advice that they gave at adoption. Later software must give the same."""

    indices: dict[str, dict[int, float]]
    catch: dict[int, float]
    lengths: dict[str, dict[int, list[float]]] = {}  # noqa: RUF012
    advice: list[float | None] = []  # noqa: RUF012

    def replayed(self, adopted: Adopted) -> Self:
        known = adopted.tested.indices
        indices = {
            name: RealIndex(known[name].past | known[name].assumed_past | values, name, 0, [])
            for name, values in self.indices.items()
        }
        lengths = {
            name: pd.DataFrame.from_dict(rows, "index", columns=list(adopted.tested.further[name].classes))
            for name, rows in self.lengths.items()
        }
        years = adopted.tested.start, max(self.catch)
        steps = Replay(adopted, indices, Fishery({}, self.catch), *years, further=lengths).walk()
        return self.model_copy(update={"advice": [None if isnan(step.amount) else step.amount for step in steps]})

    def holds_for(self, adopted: Adopted) -> bool:
        try:
            pairs = zip(self.advice, self.replayed(adopted).advice, strict=True)
        except SimulationError:
            return False
        return all(then == now or isclose(then or nan, now or nan, rel_tol=1e-6) for then, now in pairs)


class Adoption(Part):
    """`adoption.json`."""

    format_version: int = FORMAT_VERSION
    procedure: str
    date: str
    versions: dict[str, str]
    first_year: int
    last_tac: float | None
    """Of the year before the first."""
    verdict: str
    close_call: bool
    was_run: bool
    """Whether the verdicts are those of a run that came before the adoption."""
    untested_sets: list[str]
    """Those that decide, and on which it was not run."""
    reason: str
    """Why it was adopted, if it failed or had not been run in full."""
    performance: list[dict[str, Any]]
    alarms: list[dict[str, Any]]
    tested: Tested
    proof: Proof

    def objections(self) -> list[Message]:
        keys = ["failed"] * (self.verdict == "fail") + ["not_run"] * (not self.was_run)
        keys += ["partly_run"] * bool(self.untested_sets)
        return [Message(f"adoption.{key}", {"reason": self.reason, "sets": self.untested_sets}) for key in keys]


def adopted_folder(place: object) -> Path | None:
    """One that has lost a file still counts, so that it is reported as altered."""
    if not isinstance(place, str | PathLike):
        return None
    folder = Path(place).parent if Path(place).name == FILE else Path(place)
    try:
        return (
            folder
            if (folder / FILE).is_file() or all((folder / one).is_file() for one in (PROCEDURE, CHECKSUMS))
            else None
        )
    except (OSError, ValueError):
        return None


def fingerprint(folder: Path) -> str:
    """Short enough for the minutes of a meeting, and different if anything that was adopted is."""
    return checksum_of(folder / CHECKSUMS)[:12]


def rule_in(folder: Path, name: str, tested: Tested, language: Language) -> Adopted:
    def study() -> Study:
        return Study.of(load(folder / INPUTS), None, language, set_name=tested.set_name)

    forget_loadings()
    return Adopted(name, procedures_of(File(folder / PROCEDURE, read_text(folder / PROCEDURE)))[name], tested, study)


def used_outside(folder: Path, adopted: Adopted, read: Iterable[str]) -> list[str]:
    """The modules and files beyond the folder that a user's rule has imported or `read`."""
    loadings = loadings_of([type(adopted.entry.rule)])
    paths = [Path(path) for path in (*read, *(path for one in loadings for path in one.read.checksums))]
    files = (str(path) for path in paths if path.is_file() and not path.resolve().is_relative_to(folder.resolve()))
    return sorted({*files, *(name for one in loadings for name in one.modules_outside())})


def open_adoption(folder: Path) -> Adoption:
    """Raises if the folder has been altered."""
    try:
        stored: Mapping[str, Any] = json.loads((folder / FILE).read_text("utf-8"))
        is_newer = stored["format_version"] > FORMAT_VERSION
    except (OSError, ValueError, KeyError, TypeError):
        raise altered(folder, FILE, "is missing or damaged") from None
    if is_newer:
        raise InputError(f"{folder} was written by a newer version of mse. Upgrade to open it.")
    listed = verified(folder, CHECKSUMS)
    for name in (FILE, PROCEDURE, *(f"{INPUTS}/{inner}" for inner in files_under(folder / INPUTS))):
        is_litter = any(
            part.startswith((".", "~$", "__pycache__")) or part.lower() in _LITTER for part in name.split("/")
        )
        if name not in listed and not (is_litter or name.startswith(f"{INPUTS}/results/")):
            raise altered(folder, name, "was not there at adoption")
    try:
        return Adoption.model_validate(stored)
    except ValidationError:
        raise altered(folder, FILE, "is damaged") from None
