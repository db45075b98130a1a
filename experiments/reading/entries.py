"""The keys of the experiment file that belong to no one model or rule, and the entries that they make."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field

from experiments.reading.arguments import shown_kind
from experiments.reading.factors import Member
from experiments.reading.like_and_grid import with_values
from mse import limits
from mse.engine.changes import AnyChange
from mse.engine.implementation import AnyImplementation, Implementation, ReportedCatch
from mse.engine.observation import Observation
from mse.engine.scenario import FURTHER_DATA
from mse.errors import InputError, suggestion
from mse.inputs import reserved
from mse.inputs.own_code import explained, is_own
from mse.inputs.validation import TableError, validated
from mse.language import Text
from mse.parts import NonNegative, Part
from mse.results.description import Rebuilding, StatusPoints, Units
from mse.results.protocol import Protocol
from operating_models.contracts import Assumptions
from procedures.chain import Chain, chain, further_data
from procedures.estimators.estimator import SIZES
from procedures.modifiers import LIMITS_ON_CHANGE, Modifiers
from procedures.rule import Rule
from procedures.rules.index_rule import IndexRule
from procedures.rules.worked import WorkedRule

FORMAT_VERSION = 1


class Settings(Part):
    """The top level of an experiment file."""

    format_version: int = Field(default=FORMAT_VERSION, ge=1, description="The version of this file's format.")
    defaults: Literal["current", "first_release"] = Field(
        default="current", description="`first_release` restores every default that has changed since that release."
    )
    title: Text = Field(default="", description="The title of the report.")
    notice: Text | None = Field(default=None, description="A caveat, shown wherever the numbers are.")
    simulations: int = Field(default=100, ge=1, le=limits.SIMULATIONS, description="For each operating model.")
    max_simulations: int = Field(
        default=10_000, ge=1, le=limits.SIMULATIONS, description="The cap on `--simulations auto`."
    )
    years: int = Field(default=25, ge=1, le=limits.PROJECTION_YEARS, description="The length of the projection.")
    seed: int = Field(default=1, ge=0, lt=2**63, description="Fixes every random draw of the projection.")
    reference_point_seed: int = Field(
        default=1,
        ge=0,
        lt=2**63,
        description="Fixes the draws behind simulated reference points, which `seed` leaves alone.",
    )
    reference_point_simulations: int | None = Field(
        default=None,
        ge=100,
        le=limits.SIMULATIONS,
        description="The projections behind simulated reference points. Default: as many as the run has simulations, "
        "from 200 to 20,000.",
    )
    standard_errors: Literal["whole", "simulations"] = Field(
        default="whole",
        description="`simulations` leaves out the error of having few draws, and that of simulated reference points.",
    )
    max_f: float = Field(
        default=3.0, gt=0, le=20, description="The cap on F. At the cap the catch falls short of the TAC."
    )
    units: Units = Field(default_factory=Units, description="Labels for the report.")
    implementation: AnyImplementation = Field(default_factory=Implementation, description="From advice to catch.")
    reported_catch: ReportedCatch = Field(default_factory=ReportedCatch, description="From catch to what rules see.")
    rebuilding: Rebuilding | None = Field(
        default=None, description="What Tmin is the time to. Without it, Tmin is given for a stock below its limit."
    )
    status: StatusPoints = Field(default_factory=StatusPoints, description="The points that give stock status.")
    featured: tuple[str, ...] = Field(default=(), description="Procedures that the report always names and draws.")
    protocol: Protocol = Field(default_factory=Protocol, description="The checks for exceptional circumstances.")


class ModelKeys(Part):
    """The keys of every operating model. Its other keys are the assumptions of its stock's family."""

    stock: str = Field(description="The stock whose history it starts from.")
    set: str = Field(default="reference", min_length=1, description="The set in which it is weighted and judged.")
    weight: NonNegative = Field(default=1.0, le=1e12, description="Weights are scaled to sum to 1 within a set.")
    label: Text | None = Field(default=None, description="The name shown in reports.")
    reference_points_from: str | None = Field(
        default=None, description="Use the reference points of this other model, which must have the same stock."
    )


class Departures(Part):
    """How one operating model's future departs from its assumptions, and from the experiment's own errors."""

    changes: tuple[AnyChange, ...] = Field(
        default=(), description="Multipliers on its future, which all apply. Reference points leave them out."
    )
    observation: dict[str, Observation] = Field(
        default_factory=dict, description="By index, keys that replace those of the same name in `[observation]`."
    )
    implementation: AnyImplementation | None = Field(
        default=None, description="Keys that replace those of the same name in the experiment's `implementation`."
    )
    reported_catch: ReportedCatch | None = Field(
        default=None, description="Keys that replace those of the same name in the experiment's `reported_catch`."
    )


class ProcedureKeys(Part):
    """Where and how a procedure is shown."""

    label: Text | None = Field(default=None, description="The name shown in reports.")
    sets: tuple[str, ...] | None = Field(
        default=None, min_length=1, description="The sets that it is run on. Default: all."
    )


def split(table: Mapping[str, Any], *parts: type[Part], also: tuple[str, ...] = ("like",)) -> list[dict[str, Any]]:
    """A table's keys, each given to the first of the parts that declares it."""
    declared = [[one.alias or key for key, one in part.model_fields.items()] for part in parts]
    known = [key for keys in declared for key in keys]
    for key in table:
        if key not in known:
            raise TableError((key,), f'"{key}" is not a known key. {suggestion(key, [*known, *also])}')
    left = dict(table)
    return [{key: left.pop(key) for key in keys if key in left} for keys in declared]


@dataclass(frozen=True)
class ModelEntry:
    keys: ModelKeys
    assumptions: Assumptions
    departures: Departures
    """Its tables are whole: what the model does not state is filled in from the experiment's."""
    member: Member = field(compare=False)
    own_weight: float
    """Before those of its levels."""


@dataclass(frozen=True)
class ProcedureEntry:
    """One `[procedures]` table."""

    kind: str
    rule: Rule
    modifiers: Modifiers
    keys: ProcedureKeys

    @classmethod
    def of(cls, rule: type[Rule], table: Mapping[str, Any]) -> Self:
        if taken := {*rule.model_fields} & reserved.PROCEDURE_KEYS:
            raise TableError(("kind",), f'every procedure has "{min(taken)}". Give the rule\'s parameter another name.')
        own = {key: value for key, value in table.items() if key != "kind"}
        own = (rule.usual_modifiers if issubclass(rule, WorkedRule) else {}) | own
        if "estimator" in own and "estimator" not in rule.model_fields and issubclass(rule, IndexRule):
            own.setdefault("index", "ssb")
        parts: list[type[Part]] = [rule, Modifiers, ProcedureKeys]
        built: Any = [validated(part, keys) for part, keys in zip(parts, split(own, *parts), strict=True)]
        entry = cls(shown_kind(table["kind"]), *built)
        entry._check_chain()
        return entry

    def _check_chain(self) -> None:
        rule, keys = self.rule, self.modifiers
        for key in (*LIMITS_ON_CHANGE, "min_tac", "max_tac", "allocation", "effort", "banking"):
            if self.advises_f and getattr(keys, key) is not None:
                does = {"allocation": "shares out", "effort": "exempts a fleet from", "banking": "moves"}.get(
                    key, "limits"
                )
                raise TableError(
                    (key,), f"this {does} a TAC, and the rule advises an F. An estimator would turn that into a TAC."
                )
        if "trigger" in keys.levels and not {"trigger", "index"} <= vars(rule).keys():
            key = "lift_limits_below" if keys.lift_limits_below == "trigger" else "banking"
            raise TableError((key,), "this rule has no trigger. Give an index and a value.")
        if keys.estimator and not (is_own(rule) or rule.advises_f or {*rule.indices()} & {*SIZES}):
            raise TableError(
                ("estimator",), 'the rule would not use it. It must advise an F, or read "ssb" or "biomass".'
            )
        for name in further_data(rule):
            if name not in FURTHER_DATA:
                raise TableError(("kind",), f'further_data: there is no "{name}". {suggestion(name, FURTHER_DATA)}')

    @property
    def advises_f(self) -> bool:
        """Whether the whole procedure does."""
        return self.rule.advises_f and not self.modifiers.estimator

    @property
    def table(self) -> dict[str, Any]:
        """As the experiment file would give it, with `like` resolved and defaults filled in."""
        values = self.rule.model_dump(mode="json", exclude_none=True)
        for part in (self.modifiers, self.keys):
            values |= part.model_dump(mode="json", exclude_none=True, exclude={*type(self.rule).model_fields})
        return {"kind": self.kind} | {key: value for key, value in values.items() if key != "kind"}

    def indices(self) -> tuple[str, ...]:
        """The observed ones that the rule, its estimator or its limits name."""
        levels, estimator = [one.index for one in self.modifiers.levels if one != "trigger"], self.modifiers.estimator
        named = [name for name in (*self.rule.indices(), *levels) if not (estimator and name in SIZES)]
        return tuple(dict.fromkeys([*named, *(estimator.indices() if estimator else ())]))

    def indices_with_levels(self) -> tuple[str, ...]:
        """Those in whose units it has a number. Of a user's rule, only its control points tell."""
        rule = self.rule
        has_rate = not is_own(rule) and any(vars(rule).get(key) for key in ("rate", "harvest_rate"))
        levels = [one.index for one in self.modifiers.levels if one != "trigger"]
        return (*(rule.indices()[:1] if has_rate or rule.control_points() else ()), *levels)

    def for_real_advice(self) -> Self:
        """An assessment that stops its search early, to save time in simulations, goes on to the optimum."""
        stops_early = getattr(self.modifiers.estimator, "fully_converged", None) is False
        return self.changed({"estimator.fully_converged": True}) if stops_early else self

    def changed(self, values: Mapping[str, Any]) -> Self:
        """With other values, by dotted keys such as `upper.tac`. Raises `TableError` if they cannot hold.

        Where some fleets' shares are changed, the others keep their ratios and make up the rest.
        """
        table, before = with_values(self.table, values), self.modifiers.allocation or {}
        shares = table.get("allocation") if before else None
        if isinstance(shares, dict) and None not in shares.values():
            kept = {name: share for name, share in before.items() if shares.get(name) == share}
            rest = 1 - sum(share for name, share in shares.items() if name not in kept)
            total = sum(kept.values())
            if rest >= 0 and total and kept != before:
                shares |= {name: round(rest * share / total, 9) for name, share in kept.items()}
        return self.of(type(self.rule), table)

    def curve(self, index: np.ndarray) -> np.ndarray | None:
        """The rule's TAC at each value of its index, within its bounds; None if it is not such a curve."""
        try:
            curve = self.rule.curve(index)
            if curve is None:
                return None
            bounds = self.procedure().bounds
            return np.broadcast_to(np.asarray(curve, float).clip(bounds.lowest, bounds.highest), index.shape)
        except Exception as error:
            raise InputError(f"curve failed on an array of index values with {explained(error)}") from error

    def procedure(self) -> Chain:
        return chain(self.rule, self.modifiers)
