"""Applies the protocol for exceptional circumstances to a run's own simulations."""

from collections.abc import Iterator, Mapping
from functools import cache, lru_cache
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from experiments.reading.entries import ProcedureEntry
from experiments.running.monitoring import indices_read, low_level, percentiles_of, status_level
from experiments.study import Study
from mse.engine.fleets import REMOVALS, counted
from mse.engine.streams import Streams
from mse.report.findings.series import future, weights_in
from mse.results.alarms import ALARM_DIMENSIONS, NEVER, NOT_MADE
from mse.results.evaluation import Evaluation
from mse.results.stores import MemoryStore, Slab
from procedures.exceptional_circumstances import Band, Evidence, checks

_VALUES_AT_ONCE = 20_000
"""Procedures times simulations."""


class _Watch(NamedTuple):
    """What procedures must share to be checked together."""

    reference_set: str
    indices: tuple[str, ...]
    checked: str
    data_lag: int
    batch: int


def alarm_slabs(study: Study, procedures: Mapping[str, ProcedureEntry], evaluation: Evaluation) -> Iterator[Slab]:
    """The variable `alarm_year`, in pieces."""
    alarms, description = _Alarms(study, procedures, evaluation), evaluation.description
    names, simulations = list(procedures), evaluation.results.sizes["simulation"]
    size = max(1, _VALUES_AT_ONCE // simulations)
    for place, model in enumerate(description.operating_models):
        watches = [alarms.watch(model, name, at // size) for at, name in enumerate(names)]
        for watch, run in groupby(range(len(names)), watches.__getitem__):
            rows = list(run)
            found = np.full((len(rows), len(description.protocol.simulated_checks), simulations), NOT_MADE, np.int16)
            if watch:
                alarms.fill(found, model, tuple(names[at] for at in rows), watch)
            yield Slab("alarm_year", (place, rows[0]), found[None])


def with_alarms(study: Study, procedures: Mapping[str, ProcedureEntry], evaluation: Evaluation) -> Evaluation:
    """For results that were simulated without them."""
    frame = evaluation.results.assign_coords(check=evaluation.description.protocol.simulated_checks)
    store = MemoryStore(frame, {"alarm_year": ALARM_DIMENSIONS})
    store.write(list(alarm_slabs(study, procedures, evaluation)))
    return Evaluation(store.results(), evaluation.description, evaluation.hindcast)


class _Alarms:
    def __init__(self, study: Study, procedures: Mapping[str, ProcedureEntry], evaluation: Evaluation) -> None:
        self.study, self.procedures, self.evaluation = study, procedures, evaluation
        self.description, self.protocol = evaluation.description, evaluation.description.protocol
        self.bands = lru_cache(1000)(self._bands)
        self.watched = cache(self._watched)
        self.status_level = cache(lambda set_name, index: status_level(evaluation, set_name, index))

    def watch(self, model: str, procedure: str, batch: int) -> _Watch | None:
        """None if the procedure was not run on the model, or there is no index to check."""
        stated, observers = self.description.operating_models[model], self.study.scenarios[model].observers
        if stated.set not in (self.description.procedures[procedure].sets or self.description.sets):
            return None
        reference, indices, checked = self.watched(procedure, stated.population)
        if not indices or not {*indices} <= {one.name for one in observers}:
            return None
        return _Watch(reference, indices, checked, self.procedures[procedure].modifiers.data_lag, batch)

    def _watched(self, procedure: str, population: str) -> tuple[str, tuple[str, ...], str]:
        weights = weights_in(self.evaluation, reference := self.description.reference_set(procedure, population))
        scenario = self.study.scenarios[max(weights, key=weights.__getitem__)]
        stated = [self.protocol.index] if self.protocol.index else []
        indices = [*indices_read(self.procedures[procedure], scenario), *stated]
        indices = indices or [one.name for one in scenario.observers][:1]
        return reference, tuple(dict.fromkeys(indices)), next(iter(stated or indices), "")

    def _bands(self, set_name: str, index: str, procedures: tuple[str, ...]) -> Band:
        """To be outside every model's band on one side is to be outside the band that holds them all."""
        models, years = weights_in(self.evaluation, set_name), self.evaluation.results.variables["year"].values
        last = max(one.first_year for one in self.description.operating_models.values()) + self.protocol.years
        series = (future(self.evaluation, model, f"index_{index}", procedures) for model in models)
        limits = np.array([percentiles_of(one[..., years < last], self.protocol.percentiles) for one in series])
        low, high = limits[:, 0].min(axis=0)[:, None], limits[:, 1].max(axis=0)[:, None]
        return {year: (low[..., at], high[..., at]) for at, year in enumerate(years[years < last].tolist())}

    def fill(self, found: np.ndarray, model: str, procedures: tuple[str, ...], watch: _Watch) -> None:
        """`found` is shaped (procedure, check, simulation)."""
        first, names = self.description.operating_models[model].first_year, self.protocol.simulated_checks
        years = range(first, first + min(self.protocol.years, self.description.years))
        seen = self._evidence(model, procedures, watch, years)
        for year in years:
            for _, check in checks(self.protocol, seen, year, year - watch.data_lag):
                if check.name in names:
                    own = found[:, names.index(check.name)]
                    np.copyto(own, NEVER, where=(own == NOT_MADE) & check.is_settled)
                    np.copyto(own, year, where=(own == NEVER) & check.fires)
        if len(years) < self.protocol.years_running + watch.data_lag:  # too few simulated surveys for it ever to fire
            found[:, names.index("prediction")] = NOT_MADE

    def _evidence(self, model: str, procedures: tuple[str, ...], watch: _Watch, years: range) -> Evidence:
        scenario, entries = self.study.scenarios[model], [self.procedures[name] for name in procedures]
        outcome, results = self.evaluation.outcome(model, procedures), self.evaluation.results
        observers = {one.name: one for one in scenario.observers}

        def by_year(values: np.ndarray) -> dict[int, Any]:
            return {year: values[..., at] for at, year in enumerate(years)}

        def index(name: str) -> dict[int, Any]:
            past = () if observers[name].makes_its_past else observers[name].past[0].tolist()
            return dict(enumerate(past, years[0] - len(past))) | by_year(outcome[f"index_{name}"])

        tac, catch = {}, {}
        if self.protocol.max_tac_change or self.protocol.checks_catch:
            sets_a_tac = np.array([[[np.nan if one.advises_f else 1.0]] for one in entries])
            tac = by_year(outcome["tac"] * sets_a_tac)
            tac[years[0] - 1] = np.array([[float(one.procedure().previous_tac)] for one in entries])
            streams = Streams(self.description.seed, range(results.sizes["simulation"]), self.description.years)
            taken = outcome["catch"]
            if scenario.model.fleets:
                counts = np.array([getattr(one.modifiers.controls, "counts", REMOVALS) for one in entries])
                taken = counted(taken, outcome["dead_discards"], outcome["live_discards"], counts[:, None, None])
            catch = by_year(taken * scenario.reported_catch.multipliers(streams))
        return Evidence(
            indices={name: index(name) for name in watch.indices},
            checked=watch.checked,
            data_lag=watch.data_lag,
            low_index=np.array([[low_level(self.protocol, one, watch.checked)] for one in entries]),
            status_index=self.status_level(watch.reference_set, watch.checked),
            bands=[self.bands(watch.reference_set, watch.checked, procedures)],
            planned_misses={name: observers[name].settings.missed_years for name in watch.indices},
            tac=tac,
            catch=catch,
        )
