"""An experiment as checked parts, with `like` and `grid` resolved. No stock has been read or fitted."""

from dataclasses import dataclass, field
from pathlib import Path

from experiments.reading.document import Document
from experiments.reading.entries import ModelEntry, ProcedureEntry, Settings
from experiments.reading.finding import RECORD
from mse.engine.observation import Observation, ResampledError
from mse.errors import InputError, suggestion
from mse.inputs.own_code import is_own
from mse.metrics import Metric
from mse.output import is_writable
from mse.parts import Part, values_in
from mse.results.description import ModelSet
from operating_models.contracts import Stock
from operating_models.reference_points import ReferencePoint
from operating_models.surveys.survey import Survey


@dataclass(frozen=True)
class ResolvedExperiment:
    """Dictionaries keep the order of the file."""

    document: Document
    case: str | None
    """Its name, if it is a bundled case."""
    settings: Settings
    stocks: dict[str, Stock]
    operating_models: dict[str, ModelEntry]
    sets: dict[str, ModelSet]
    observation: dict[str, Observation]
    reference_points: dict[str, ReferencePoint]
    procedures: dict[str, ProcedureEntry]
    metrics: dict[str, Metric]
    surveys: dict[str, Survey] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.case or self.document.file_name or "The experiment"

    @property
    def default_out(self) -> Path:
        """`results` beside an `experiment.toml`, and otherwise `NAME-results`: here, if not possible there."""
        path = self.document.folder / (self.document.file_name or "experiment.toml")
        if self.case or not is_writable(path.parent):
            return Path(f"{self.case or path.stem}-results")
        return path.parent / ("results" if path.stem == "experiment" else f"{path.stem}-results")

    @property
    def kept_by(self) -> Path | None:
        """If this is the copy that a run or an adoption has kept, the folder with that one's fits."""
        folder = self.document.folder.resolve()
        if not (self.document.file_name and (folder / RECORD).is_file()):
            return None
        return next((place for place in folder.parents[:3] if (place / "fits").is_dir()), None)

    def used_stocks(self) -> dict[str, Stock]:
        """Those that the operating models use; all, in a file that only fits."""
        used = {model.keys.stock for model in self.operating_models.values()}
        return {name: stock for name, stock in self.stocks.items() if name in used or not used}

    def observation_of(self, model: str) -> dict[str, Observation]:
        return self.observation | self.operating_models[model].departures.observation

    def own_classes(self) -> list[type[Part]]:
        """Those of every part that the user wrote."""
        entries = [*self.operating_models.values(), *self.procedures.values()]
        parts = [*vars(self).values(), *(vars(entry) for entry in entries)]
        return list(dict.fromkeys(type(one) for one in values_in(parts) if isinstance(one, Part) and is_own(one)))

    def residual_stocks(self) -> set[str]:
        """Those whose residuals serve as the index errors of every model."""
        own = (model.departures.observation for model in self.operating_models.values())
        errors = (one.error for tables in (self.observation, *own) for one in tables.values())
        return {error.stock for error in errors if isinstance(error, ResampledError) and error.stock}

    def points_with_errors(self) -> set[str]:
        """The reference points whose own error belongs in a standard error. A user's metric may read any of them."""
        if self.settings.standard_errors != "whole":
            return set()
        if any(map(is_own, self.metrics.values())):
            return set(self.reference_points)
        named = {name for metric in self.metrics.values() for name in metric.names()}
        return {*named, self.settings.status.limit, self.settings.status.upper} & self.reference_points.keys()

    def procedure(self, name: str) -> ProcedureEntry:
        if name not in self.procedures:
            raise InputError(f'{self.name} has no procedure "{name}". {suggestion(name, self.procedures)}')
        return self.procedures[name]
