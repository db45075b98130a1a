"""`explorer.json`: what each browser tab holds, so that it outlives a reload and a restart. It holds no code."""

import json
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from threading import Lock
from typing import Any
from uuid import uuid4

from experiments.explorer.controls import written
from experiments.explorer.tab import Candidate, Change, Tab
from experiments.explorer.workbench import Workbench
from experiments.reading.entries import ProcedureEntry
from mse.errors import InputError, SimulationError

FORMAT_VERSION = 1
FILE_NAME = "explorer.json"
_MOST_TABS = 20


class Minutes:
    """With no folder, they last as long as the server."""

    def __init__(self, folder: Path | None = None) -> None:
        self.path, self._lock = folder and folder / FILE_NAME, Lock()
        self.tabs: dict[str, dict[str, Any]] = {}
        """The latest is last."""
        self._open = Counter[str]()
        if self.path and self.path.exists():
            try:
                stored = json.loads(self.path.read_text("utf-8"))
                version, self.tabs = (
                    int(stored["format_version"]),
                    {key: dict(one) for key, one in stored["tabs"].items()},
                )
            except (OSError, ValueError, KeyError, TypeError, AttributeError):
                raise InputError(
                    f"{self.path} is damaged, or mse did not write it. Move it, to start afresh."
                ) from None
            if version > FORMAT_VERSION:
                raise InputError(f"{self.path} was written by a newer version of mse. Upgrade to open it.")

    def open(self, workbench: Workbench, key: str) -> tuple[str, Tab]:
        """A tab that has no key of its own takes over the latest that is no longer open, one with candidates first."""
        with self._lock:
            if not key:
                closed = [one for one in reversed(self.tabs) if not self._open[one]]
                key = max(closed, key=lambda one: bool(self.tabs[one].get("pinned")), default=uuid4().hex)
            self._open[key] += 1
        tab = Tab(workbench)
        if key in self.tabs:
            _restore(tab, self.tabs[key])
        return key, tab

    def close(self, key: str) -> None:
        with self._lock:
            self._open[key] -= 1

    def keep(self, key: str, tab: Tab) -> bool:
        """Whether all is safe from a restart."""
        with self._lock:
            self.tabs.pop(key, None)
            self.tabs = dict([*self.tabs.items(), (key, _held(tab))][-_MOST_TABS:])
            if self.path is None:
                return False
            try:
                self.path.parent.mkdir(parents=True, exist_ok=True)
                draft = self.path.with_name(f".{FILE_NAME}.draft")
                draft.write_text(json.dumps({"format_version": FORMAT_VERSION, "tabs": self.tabs}, indent=1), "utf-8")
                draft.replace(self.path)
            except OSError:
                return False
            return True


def _held(tab: Tab) -> dict[str, Any]:
    def stored(candidate: Candidate) -> dict[str, Any]:
        return {"name": candidate.name, "ancestor": candidate.ancestor, "table": candidate.entry.table}

    start = tab.pinned[tab.origin].entry if tab.origin in tab.pinned else tab.workbench.procedures[tab.origin]
    is_changed = (start.rule, start.modifiers) != (tab.trial.entry.rule, tab.trial.entry.modifiers)
    return {
        "origin": tab.origin,
        "trial": stored(tab.trial) if is_changed else None,
        "pinned": [*map(stored, tab.pinned.values()), *(one for one in tab.unusable if "table" in one)],
        "removed": [*map(stored, tab.removed)],
        "weights": tab.weights,
        "standards": tab.standards,
        "set": tab.set_name,
    }


def _entry(tab: Tab, stored: dict[str, Any]) -> ProcedureEntry:
    """Of the same rule as the experiment's procedure that it came from."""
    ancestor = tab.workbench.study.experiment.procedure(stored["ancestor"])
    if stored["table"]["kind"] != ancestor.kind or not {*stored["table"].get("sets", ())} <= {
        *tab.baseline.description.sets
    }:
        raise InputError("The experiment has changed.")
    return ProcedureEntry.of(type(ancestor.rule), stored["table"])


def _restore(tab: Tab, held: dict[str, Any]) -> None:
    """All that still fits the experiment. The rest is noted in `tab.unusable`."""
    faults = (InputError, SimulationError, KeyError, TypeError)
    for kind, controls in (("weights", tab.weight_controls), ("standards", tab.standard_controls)):
        texts = {key: written(value, tab.language) for key, value in held.get(kind, {}).items()}
        tab.apply(Change.model_validate({"kind": kind, "texts": texts}))
        unknown = texts.keys() - {one.key for one in controls}
        tab.unusable += [{"name": key} for key in (texts if tab.faults.pop(kind, None) else sorted(unknown))]
    for stored in held.get("pinned", ()):
        try:
            tab.add(stored["name"], _entry(tab, stored), stored["ancestor"])
        except faults:
            tab.unusable.append(stored)
    for stored in held.get("removed", ()):
        with suppress(*faults):  # it is simulated when it is brought back
            tab.removed.append(
                replace(tab.trial, name=stored["name"], entry=_entry(tab, stored), ancestor=stored["ancestor"])
            )
    tab.apply(Change(kind="start", name=held.get("origin", "")))
    if stored := held.get("trial"):
        try:
            if stored["ancestor"] != tab.trial.ancestor:
                tab.apply(Change(kind="start", name=stored["ancestor"]))
            tab.trial = tab.simulated(tab.trial.name, _entry(tab, stored), stored["ancestor"])
        except faults:
            tab.unusable.append(stored)
    tab.apply(Change(kind="set", name=held.get("set", "")))
    tab.fields_are_stale = True
