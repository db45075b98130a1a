"""The resolved experiment as results keep it: plain data, with all that tables and reports need and no code."""

from collections.abc import Mapping
from math import prod
from typing import Any, Literal, Self

from pydantic import Field, ValidationError

from mse.errors import InputError, suggestion
from mse.language import Text
from mse.language.storage import StoredMessage
from mse.metrics import AnyMetric, Growth
from mse.metrics.growth import StandardByStatus
from mse.parts import NonNegative, Part
from mse.results.assumed import Assumed
from mse.results.imported import Imported
from mse.results.protocol import Protocol


class Units(Part):
    """Labels only: nothing is converted, and numbers × weight = biomass."""

    biomass: Text = Field(default="", description='Of biomass, catch and TAC, such as "kt".')
    numbers: Text = Field(default="", description='Of recruits, such as "millions".')


class ModelSet(Part):
    """A set of operating models, which is weighted and judged on its own."""

    label: Text | None = Field(default=None, description="The name shown in reports.")
    decides: bool = Field(default=True, description="If false, the set is shown but has no standards.")


def reference_among(sets: Mapping[str, ModelSet]) -> str:
    """`reference`, or else the first that decides, or else the first."""
    return min(sets, key=lambda name: (name != "reference", not sets[name].decides))


class StatusPoints(Part):
    """Which reference points give the stock's status. A default name that is not defined is left out."""

    limit: str = Field(default="LRP", description="The boundary between the critical and cautious zones.")
    upper: str = Field(default="USR", description="The boundary between the cautious and healthy zones.")
    removal: str = Field(default="Fref", description="The reference fishing mortality.")
    trend_years: int = Field(
        default=5, ge=2, description="The stock is falling if SSB trends down over this many years in most simulations."
    )


class Rebuilding(Part):
    """Tmin is the first projection year in which, with no catch, SSB is above the target with this probability."""

    target: str | None = Field(default=None, description="A reference point. Default: the limit of `status`.")
    probability: float = Field(default=0.75, gt=0, le=1, description="Over the weighted models of the deciding set.")


class TimeScales(Part):
    """Of a set, in years, under the weights of the run."""

    generation_time: float | None = None
    """None for a model without ages."""
    rebuilding: Rebuilding | None = None
    """None if Tmin was not sought."""
    t_min: int | None = None
    """None if it was not sought, or lies beyond the projection."""


class Level(Part):
    """One level of a factor."""

    name: str
    weight: NonNegative = Field(default=1.0, le=1e12)
    label: Text | None = None


class ModelDescription(Part):
    stock: str
    set: str = "reference"
    weight: NonNegative = 1.0
    """As written, times those of its levels; `Description.weights` scales them."""
    levels: dict[str, Level] = Field(default_factory=dict)
    """By factor."""
    own_weight: NonNegative = 1.0
    """Before those of its levels."""
    label: Text | None = None
    population: str = ""
    synthetic: bool = False
    first_year: int
    """The first projection year."""
    draws: int = 1
    """Of its stock's history. Simulations take them in turn."""
    points_draw_share: float = 0.0
    """The share of the variance of its simulated reference points that only more draws could remove."""
    fleets: dict[str, float] = Field(default_factory=dict)
    """Each one's share of their Fs, in the mix that reference points use."""
    assumptions: dict[str, Any] = Field(default_factory=dict)
    undefined: dict[str, StoredMessage] = Field(default_factory=dict)
    """Why a reference point is undefined, in some simulations or all."""

    def named_levels(self) -> dict[str, Level]:
        """By names such as `M=high`."""
        return {f"{factor}={level.name}": level for factor, level in self.levels.items()}

    def with_level_weights(self, weights: Mapping[str, float]) -> Self:
        named = zip(self.levels, self.named_levels().items(), strict=True)
        levels = {
            factor: one.model_copy(update={"weight": weights.get(name, one.weight)}) for factor, (name, one) in named
        }
        old, new = (prod(level.weight for level in some.values()) for some in (self.levels, levels))
        weight = self.weight if new == old else new * (self.weight / old if old else self.own_weight)
        return self.model_copy(update={"levels": levels, "weight": weight})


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
    years_as_written: dict[str, tuple[int | str, int | str]] = Field(default_factory=dict)
    """For the metrics whose years were stated in generations or in Tmin."""
    time_scales: dict[str, TimeScales] = Field(default_factory=dict)
    """For the first deciding set of each population."""
    status: StatusPoints = Field(default_factory=StatusPoints)
    protocol: Protocol = Field(default_factory=Protocol)
    featured: tuple[str, ...] = ()
    """Procedures that the report names and draws before any other."""
    index_units: dict[str, Text] = Field(default_factory=dict)
    """For every index, labelled or not."""
    warnings: tuple[StoredMessage, ...] = ()
    """From the inputs and the fits. `Evaluation.warnings` adds those of the run."""
    settings: dict[str, Any] = Field(default_factory=dict)
    """The `stocks`, `observation` and `implementation` tables, with `like` resolved and defaults filled in."""
    assumed: dict[str, Assumed] = Field(default_factory=dict)
    imports: dict[str, Imported] = Field(default_factory=dict)
    """By stock."""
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
        total = sum(given.values())
        return {name: weight / total for name, weight in given.items()}

    @property
    def fleets(self) -> list[str]:
        """Of all the models."""
        return list(dict.fromkeys(name for model in self.operating_models.values() for name in model.fleets))

    def levels(self) -> dict[str, Level]:
        """By names such as `M=high`, each as the first model that has it."""
        found: dict[str, Level] = {}
        for model in self.operating_models.values():
            found |= {name: level for name, level in model.named_levels().items() if name not in found}
        return found

    def factors(self, set_name: str) -> dict[str, dict[str, list[str]]]:
        """A set's models by factor and by level, such as `M=high`. A factor with one level there is left out."""
        found: dict[str, dict[str, list[str]]] = {}
        for name in self.weights(set_name):
            model = self.operating_models[name]
            for factor, level in zip(model.levels, model.named_levels(), strict=True):
                found.setdefault(factor, {}).setdefault(level, []).append(name)
        return {factor: levels for factor, levels in found.items() if len(levels) > 1}

    def groups(self, set_name: str) -> dict[str, list[str]]:
        """The models of a set as they are weighed: those of each level together, and any other on its own."""
        by_level = {name: models for levels in self.factors(set_name).values() for name, models in levels.items()}
        grouped = {model for models in by_level.values() for model in models}
        return by_level | {model: [model] for model in self.weights(set_name) if model not in grouped}

    def population(self, set_name: str) -> str:
        return next(model.population for model in self.operating_models.values() if model.set == set_name)

    def reference_set(self, procedure: str, population: str) -> str:
        """The set that stands for the real stock, among those of a population on which a procedure was run."""
        tested = self.procedures[procedure].sets or self.sets
        return reference_among({name: self.sets[name] for name in tested if self.population(name) == population})

    def procedures_in(self, set_name: str) -> list[str]:
        return [name for name, procedure in self.procedures.items() if set_name in (procedure.sets or self.sets)]

    def metrics_in(self, set_name: str) -> list[str]:
        return [name for name, metric in self.metrics.items() if set_name in (metric.sets or self.sets)]

    def revised(
        self, weights: Mapping[str, float] | None = None, standards: Mapping[str, float | None] | None = None
    ) -> Self:
        """With other weights by model or by level (`M=high`), and standards by metric. None removes a standard.

        A standard is a lowest value, unless the metric had only a highest.
        """
        levels, models, weights = self.levels(), self.operating_models, weights or {}
        noun = "operating model or level" if levels else "operating model"
        given = _changed(levels | models, noun, weights, lambda _, new: {"weight": new})
        by_level = {name: given[name].weight for name in weights if name not in models}
        models = {
            name: given[name] if name in weights else one.with_level_weights(by_level) for name, one in models.items()
        }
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
