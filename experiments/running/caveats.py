"""What in an experiment makes a rule look better than it would be in real use. These stand beside the verdicts."""

from collections.abc import Iterator, Mapping
from functools import cache

import numpy as np

from experiments.reading.entries import ProcedureEntry
from experiments.study import Study
from mse.engine.blocks import BLOCK
from mse.engine.lengths import LENGTH_DATA
from mse.engine.observation import NoError, Observer
from mse.engine.streams import Streams
from mse.inputs.own_code import is_own
from mse.language import Message
from procedures.chain import further_data
from procedures.estimators.sam import Sam
from procedures.estimators.shortcut import Shortcut
from procedures.rules.constant import ConstantF

_MOST_EFFECTIVE_FISH = 1000
_LEAST_REAL_SD = 0.1
"""On the log scale. Few surveys or assessments are more precise than this."""


def caveats(study: Study, procedures: Mapping[str, ProcedureEntry]) -> Iterator[Message]:
    """One message for each kind, which names all the procedures concerned."""
    if on_truth := [name for name, entry in procedures.items() if _fishes_at_true_f(entry)]:
        yield Message("warnings.true_f", {"procedures": on_truth}, "caveat")

    estimators = {name: entry.modifiers.estimator for name, entry in procedures.items()}
    if shortcuts := [name for name, one in estimators.items() if isinstance(one, Shortcut)]:
        yield Message("assessing.shortcut_caveat", {"procedures": shortcuts}, "caveat")
    assessed = [name for name, one in estimators.items() if isinstance(one, Sam)]
    histories = (
        study.scenarios[model].model.history for name in assessed for model in study.models_of(procedures[name])
    )
    if any("observed_catch_at_age" not in history for history in histories):
        yield Message("assessing.made_past", {"procedures": assessed}, "caveat")

    yield from _of_lengths(study, procedures)
    stated = _stated_as_precise(study)

    @cache
    def too_precise(model: str) -> list[str]:
        observers, years = study.scenarios[model].observers, study.experiment.settings.years
        return [one.name for one in observers if _error_sd(one, years) < _LEAST_REAL_SD]

    def precise_indices(entry: ProcedureEntry) -> list[str]:
        """A user's rule that names no index may read any."""
        found = [*stated, *(index for model in study.models_of(entry) for index in too_precise(model))]
        reads = entry.indices() if entry.modifiers.estimator else entry.rule.indices()
        return [index for index in found if index in reads or (not reads and is_own(entry.rule))]

    seen = {name: indices for name, entry in procedures.items() if (indices := precise_indices(entry))}
    if seen:
        indices = list(dict.fromkeys(index for some in seen.values() for index in some))
        values = {"procedures": list(seen), "indices": indices, "percent": 100 * _LEAST_REAL_SD}
        yield Message("warnings.too_precise", values, "caveat")


def _of_lengths(study: Study, procedures: Mapping[str, ProcedureEntry]) -> Iterator[Message]:
    readers = {name: entry for name, entry in procedures.items() if {*further_data(entry.rule)} & {*LENGTH_DATA}}
    scenarios = {
        model: study.scenarios[model]
        for entry in readers.values()
        for model in study.models_of(entry)
        if model in study.scenarios
    }
    if growing := [name for name, one in scenarios.items() if any(change.of == "weight" for change in one.changes)]:
        yield Message("life_history.lengths_unchanged", {"procedures": list(readers), "model": growing[0]}, "caveat")
    sizes = [one.reported_catch.lengths.sample_size for one in scenarios.values() if one.reported_catch.lengths]
    if min(sizes, default=0) > _MOST_EFFECTIVE_FISH and len(sizes) == len(scenarios):
        yield Message("life_history.large_samples", {"procedures": list(readers), "count": min(sizes)}, "caveat")


def _fishes_at_true_f(entry: ProcedureEntry) -> bool:
    return entry.advises_f and not (isinstance(entry.rule, ConstantF) and entry.rule.f == 0)


def _stated_as_precise(study: Study) -> list[str]:
    """All that can be known of a stock that has not yet been fitted."""
    errors = {
        name: one.error for name, one in study.experiment.observation.items() if one.error and not is_own(one.error)
    }
    sds = {name: 0.0 if isinstance(one, NoError) else getattr(one, "sd", None) for name, one in errors.items()}
    return [name for name, sd in sds.items() if sd is not None and sd < _LEAST_REAL_SD]


def _error_sd(observer: Observer, years: int) -> float:
    """On the log scale, in the median draw. That of a user's own class is measured on some simulations."""
    if observer.settings.error and is_own(observer.settings.error):
        factors = observer.lay_out(Streams(1, range(BLOCK), years))[1].factor
        return float(np.log(factors[factors > 0]).std()) if (factors > 0).any() else np.inf
    return float(np.median(observer.sd if observer.residuals is None else observer.residuals.std(axis=1)))
