"""What one browser tab holds: the procedure on trial, the pinned candidates, and its weights and standards."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from experiments.explorer import judging
from experiments.explorer.comparison import joined
from experiments.explorer.controls import Control, SettingError, read_all, written
from experiments.explorer.rule_controls import refusal, rule_controls
from experiments.explorer.workbench import Workbench
from experiments.reading.entries import ProcedureEntry
from mse.errors import InputError, SimulationError
from mse.results.description import Description
from mse.results.evaluation import Evaluation

MOST_PINNED, LONGEST_NAME = 20, 40


class Change(BaseModel):
    """All that a browser can ask for. Its texts are read as numbers, or as names, and as nothing else."""

    model_config = ConfigDict(frozen=True, extra="forbid", strict=True)

    kind: Literal["open", "start", "set", "numbers", "weights", "standards", "pin", "unpin", "undo", "afresh"]
    name: str = ""
    """Of the browser's tab, a procedure, a set or a candidate; or the key of the control that was changed."""
    texts: dict[str, str] = {}
    """Every field of the form, by key, so that a change makes earlier ones to the same form needless."""
    edition: int = 0
    """Of the procedure's controls that the texts come from."""
    serial: int = 0


@dataclass(frozen=True)
class Candidate:
    name: str
    entry: ProcedureEntry
    evaluation: Evaluation
    ancestor: str
    """The experiment's procedure that it was made from."""


class Tab:
    """A change that cannot hold leaves all as it was, but for `faults`: messages by kind of change and by control."""

    def __init__(self, workbench: Workbench) -> None:
        self.workbench, self.language, self.baseline = workbench, workbench.language, workbench.baseline
        self.weight_controls = judging.weight_controls(workbench.names)
        self.standard_controls = judging.standard_controls(workbench.names)
        self.pinned: dict[str, Candidate] = {}
        self.removed: list[Candidate] = []
        self.weights: dict[str, float] = {}
        self.standards: dict[str, float | None] = {}
        """Like the weights, only those that differ from the experiment's."""
        self.unusable: list[dict[str, Any]] = []
        """What was kept from an earlier meeting and no longer fits the experiment."""
        self.fields_are_stale = False
        self.faults: dict[str, dict[str, str]] = {}
        self.edition, self.set_name = 0, ""
        word = self.language("explorer.trial")
        self._trial_name = self._first_free(f"{word} {number}" if number > 1 else word for number in count(1))
        self._start(Change(kind="start", name=next(iter(workbench.procedures))))

    def apply(self, change: Change) -> None:
        self.faults.pop("pin", None)
        try:
            getattr(self, f"_{change.kind}")(change)
        except SettingError as error:
            self.faults["pin" if change.kind == "undo" else change.kind] = error.messages

    @property
    def sets(self) -> list[str]:
        """Those that the trial is run on."""
        return [
            name for name in self.baseline.description.sets if self.trial.evaluation.description.procedures_in(name)
        ]

    @property
    def compared(self) -> list[str]:
        """The trial, the procedure that it started from, and the pinned candidates."""
        return list(dict.fromkeys([self.trial.name, self.origin, *self.pinned]))

    def comparison(self, procedures: Sequence[str], series: Collection[str] | None = ()) -> Evaluation:
        candidates = (self.trial, *self.pinned.values())
        return joined([self.baseline, *(candidate.evaluation for candidate in candidates)], procedures, series)

    def fields(self) -> dict[str, dict[str, str]]:
        """What each form's fields must show, where that is not what they hold after a reset."""
        numbers = {one.key: one.value for one in self._controls_of(self.trial.entry)}
        forms = {
            "numbers": {one.key: numbers.get(one.key) for one in self.controls},
            "weights": {one.key: self.weights.get(one.key, one.value) for one in self.weight_controls},
            "standards": {one.key: self.standards.get(one.key, one.value) for one in self.standard_controls},
        }
        return {kind: {key: written(one, self.language) for key, one in form.items()} for kind, form in forms.items()}

    def _controls_of(self, entry: ProcedureEntry) -> list[Control]:
        return rule_controls(entry, self.workbench.scales(entry), self.language)

    def _start(self, change: Change) -> None:
        if change.name in self.pinned:
            entry, ancestor = self.pinned[change.name].entry, self.pinned[change.name].ancestor
        elif change.name in self.workbench.procedures:
            entry, ancestor = self.workbench.procedures[change.name], change.name
        else:
            return
        entry = replace(entry, keys=entry.keys.model_copy(update={"label": None}))
        self.trial = self.simulated(self._trial_name, entry, ancestor)
        self._reset_to(change.name, entry)
        self.set_name = self.set_name if self.set_name in self.sets else self.sets[0]

    def _reset_to(self, origin: str, entry: ProcedureEntry) -> None:
        self.origin, self.edition, self.controls = origin, self.edition + 1, self._controls_of(entry)
        self.faults.pop("numbers", None)

    def _afresh(self, change: Change) -> None:
        """The candidates can still be brought back, one by one."""
        self.removed, self.pinned = [*self.removed, *reversed(self.pinned.values())][-MOST_PINNED:], {}
        self.unusable, self.faults, self.fields_are_stale = [], {}, True
        self._weights(Change(kind="weights"))
        self._standards(Change(kind="standards"))
        self._start(Change(kind="start", name=next(iter(self.workbench.procedures))))

    def _set(self, change: Change) -> None:
        if change.name in self.sets:
            self.set_name = change.name

    def _numbers(self, change: Change) -> None:
        if change.edition != self.edition:
            return
        values = read_all(self.controls, change.texts, self.language)
        try:
            if (entry := self.trial.entry.changed(values)) != self.trial.entry:
                self.trial = self.simulated(self._trial_name, entry, self.trial.ancestor)
        except (InputError, SimulationError) as error:
            changed = change.name if change.name in values else self.controls[0].key
            raise refusal(str(error), self.controls, changed, self.language) from error
        self.faults.pop("numbers", None)
        self.fields_are_stale |= any(
            values[one.key] != one.value for one in self._controls_of(entry) if one.key in values
        )

    def _weights(self, change: Change) -> None:
        weights = read_all(self.weight_controls, change.texts, self.language)
        moved = {one.key: weights[one.key] or 0.0 for one in self.weight_controls if weights[one.key] != one.value}
        used, as_written = self.baseline.description, self.workbench.baseline.description
        self._judge_as(judging.with_weights(used, as_written, moved, change.name, self.language))
        self.weights = moved
        self.faults.pop("weights", None)

    def _standards(self, change: Change) -> None:
        bounds = read_all(self.standard_controls, change.texts, self.language)
        self._judge_as(judging.with_standards(self.baseline.description, bounds, self.language))
        self.standards = {one.key: bounds[one.key] for one in self.standard_controls if bounds[one.key] != one.value}
        self.faults.pop("standards", None)

    def _pin(self, change: Change) -> None:
        name = " ".join(change.name.split())
        name = name or self._first_free(self.language("explorer.candidate", number=number) for number in count(1))
        self.add(name, self.trial.entry, self.trial.ancestor)

    def add(self, name: str, entry: ProcedureEntry, ancestor: str) -> None:
        faults = {
            "unsettled": "numbers" in self.faults,
            "full": len(self.pinned) >= MOST_PINNED,
            "name": len(name) > LONGEST_NAME or not name.isprintable(),
            "taken": name.casefold() in {self._trial_name.casefold(), *self._taken()},
        }
        if fault := next((key for key, applies in faults.items() if applies), None):
            message = self.language(f"explorer.faults.{fault}", candidates=MOST_PINNED, letters=LONGEST_NAME)
            raise SettingError({"name": message})
        self.pinned[name] = self.simulated(name, entry, ancestor)

    def _unpin(self, change: Change) -> None:
        if candidate := self.pinned.pop(change.name, None):
            self.removed = [*self.removed, candidate][-MOST_PINNED:]
        if candidate and self.origin == change.name:
            self._reset_to(self.trial.ancestor, self.workbench.procedures[self.trial.ancestor])
            self.fields_are_stale = True

    def _undo(self, change: Change) -> None:
        if self.removed:
            last = self.removed[-1]
            names = (f"{last.name[: LONGEST_NAME - 3]} {number}" if number > 1 else last.name for number in count(1))
            self.add(self._first_free(names), last.entry, last.ancestor)
            self.removed.pop()

    def simulated(self, name: str, entry: ProcedureEntry, ancestor: str) -> Candidate:
        evaluation = judging.judged_as(self.workbench.simulate(name, entry), self.baseline.description)
        return Candidate(name, entry, evaluation, ancestor)

    def _judge_as(self, description: Description) -> None:
        def judged(candidate: Candidate) -> Candidate:
            return replace(candidate, evaluation=judging.judged_as(candidate.evaluation, description))

        self.baseline, self.trial = judging.judged_as(self.baseline, description), judged(self.trial)
        self.pinned = {name: judged(candidate) for name, candidate in self.pinned.items()}

    def _taken(self) -> set[str]:
        procedures = self.workbench.procedures
        return {
            name.casefold() for name in (*procedures, *map(self.workbench.names.procedure, procedures), *self.pinned)
        }

    def _first_free(self, names: Iterable[str]) -> str:
        taken = self._taken()
        return next(name for name in names if name.casefold() not in taken)
