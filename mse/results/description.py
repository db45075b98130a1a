"""The resolved experiment as results keep it: plain data, with all that tables and reports need and no code."""

from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import Field, ValidationError

from mse.errors import InputError, suggestion
from mse.language import Text
from mse.language.storage import StoredMessage
from mse.metrics import AnyMetric, Growth
from mse.metrics.growth import StandardByStatus
from mse.parts import NonNegative, Part


class Units(Part):
    """Labels only: nothing is converted, and numbers × weight = biomass."""

    biomass: Text = Field(default="", description='Of biomass, catch and TAC, such as "kt".')
    numbers: Text = Field(default="", description='Of recruits, such as "millions".')


class ModelSet(Part):
    """A set of operating models, which is weighted and judged on its own."""

    label: Text | None = Field(default=None, description="The name shown in reports.")
    decides: bool = Field(default=True, description="If false, the set is shown but has no standards.")


class StatusPoints(Part):
    """Which reference points give the stock's status. A default name that is not defined is left out."""

    limit: str = Field(default="LRP", description="The boundary between the critical and cautious zones.")
    upper: str = Field(default="USR", description="The boundary between the cautious and healthy zones.")
    removal: str = Field(default="Fref", description="The reference fishing mortality.")
    trend_years: int = Field(
        default=5, ge=2, description="The stock is falling if SSB trends down over this many years in most simulations."
    )


class ModelDescription(Part):
    stock: str
    set: str = "reference"
    weight: NonNegative = 1.0
    """As written; `Description.weights` scales them."""
    label: Text | None = None
    population: str = ""
    synthetic: bool = False
    first_year: int
    """The first projection year."""
    draws: int = 1
    """Of its stock's history. Simulations take them in turn."""
    points_draw_share: float = 0.0
    """The share of the variance of its simulated reference points that only more draws could remove."""
    assumptions: dict[str, Any] = Field(default_factory=dict)
    undefined: dict[str, StoredMessage] = Field(default_factory=dict)
    """Why a reference point is undefined, in some simulations or all."""


class ProcedureDescription(Part):
    label: Text | None = None
    sets: tuple[str, ...] | None = None
    """Where it was run; None for everywhere."""
    index: str | None = None
    """The index that its curve is drawn against."""
    settings: dict[str, Any] = Field(default_factory=dict)


class PointDescription(Part):
    label: Text | None = None
    quantity: Literal["ssb", "f", "harvest_rate", "catch"] | None = None
    """What the point is a level of; None if that is not known."""
    settings: dict[str, Any] = Field(default_factory=dict)


class Description(Part):
    """Dictionaries keep the order of the experiment file, which is the order of the results' coordinates."""

    title: Text = ""
    notice: Text | None = None
    """To be shown wherever the numbers are."""
    units: Units = Field(default_factory=Units)
    seed: int = 1
    years: int
    max_f: float = 3.0
    standard_errors: Literal["whole", "simulations"] = "simulations"
    """The default is what results had before they said."""
    operating_models: dict[str, ModelDescription]
    sets: dict[str, ModelSet]
    procedures: dict[str, ProcedureDescription]
    reference_points: dict[str, PointDescription] = Field(default_factory=dict)
    metrics: dict[str, AnyMetric] = Field(default_factory=dict)
    status: StatusPoints = Field(default_factory=StatusPoints)
    index_units: dict[str, Text] = Field(default_factory=dict)
    """For every index, labelled or not."""
    warnings: tuple[StoredMessage, ...] = ()
    """From the inputs and the fits. `Evaluation.warnings` adds those of the run."""
    settings: dict[str, Any] = Field(default_factory=dict)
    """The `stocks`, `observation` and `implementation` tables, with `like` resolved and defaults filled in."""
    own_parts: dict[str, str] = Field(default_factory=dict)
    """What the docstring of each of the user's classes says, by its `kind`. Rules and metrics are not among them."""
    hindcast_basis: str = ""
    """A digest of all that a hindcast of these models rests on. Empty in results from before there were hindcasts."""
    source_name: str = ""
    """What follows `mse run` to repeat the run: a file's name, or a bundled case."""
    source: str = ""
    """The text of the experiment file."""

    def weights(self, set_name: str) -> dict[str, float]:
        """The weights of a set's models, summing to 1."""
        given = {name: model.weight for name, model in self.operating_models.items() if model.set == set_name}
        return {name: weight / sum(given.values()) for name, weight in given.items()}

    def population(self, set_name: str) -> str:
        return next(model.population for model in self.operating_models.values() if model.set == set_name)

    def procedures_in(self, set_name: str) -> list[str]:
        return [name for name, procedure in self.procedures.items() if set_name in (procedure.sets or self.sets)]

    def metrics_in(self, set_name: str) -> list[str]:
        return [name for name, metric in self.metrics.items() if set_name in (metric.sets or self.sets)]

    def revised(
        self, weights: Mapping[str, float] | None = None, standards: Mapping[str, float | None] | None = None
    ) -> Self:
        """With other weights by model, and standards by metric. None removes a standard.

        A standard is a lowest value, unless the metric had only a highest.
        """
        models = _changed(self.operating_models, "operating model", weights or {}, lambda _, new: {"weight": new})
        for set_name in self.sets:
            if not sum(model.weight for model in models.values() if model.set == set_name):
                raise InputError(f'The weights of set "{set_name}" sum to zero.')
        metrics = _changed(self.metrics, "metric", standards or {}, _new_standard)
        return self.model_copy(update={"operating_models": models, "metrics": metrics})


def _new_standard(metric: Any, standard: float | None) -> dict[str, Any]:
    if standard is None:
        by_status = {"by_status": dict.fromkeys(StandardByStatus.model_fields, 0.0)}
        return {"at_least": None, "at_most": None} | (by_status if isinstance(metric, Growth) else {})
    return {"at_most" if metric.at_least is None and metric.at_most is not None else "at_least": standard}


def _changed(entries: dict[str, Any], noun: str, changes: Mapping[str, Any], keys: Any) -> dict[str, Any]:
    entries = dict(entries)
    for name, change in changes.items():
        if name not in entries:
            raise InputError(f'There is no {noun} "{name}". {suggestion(name, entries)}')
        try:
            entries[name] = entries[name].model_validate(vars(entries[name]) | keys(entries[name], change))
        except ValidationError as error:
            cause = error.errors()[0]["msg"].removeprefix("Value error, ").replace("Input should", "it must")
            raise InputError(f'{change} does not suit the {noun} "{name}": {cause}') from None
    return entries
