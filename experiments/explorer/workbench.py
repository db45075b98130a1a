"""What all browser tabs share, and none changes: the study, and the results of its own procedures."""

from contextlib import nullcontext
from threading import Lock

import jax
import numpy as np

from experiments.explorer.adjustable import AdjustableEntry
from experiments.reading.entries import ProcedureEntry
from experiments.running.run import evaluate
from experiments.study import Study
from mse.inputs.own_code import is_own
from mse.language import Language
from mse.progress import track
from mse.report.sections.names import Names
from mse.results.evaluation import Evaluation


class Workbench:
    """Making one runs the experiment, and compiles the loop for each kind of procedure on its own."""

    def __init__(self, study: Study, language: Language) -> None:
        self.study, self.language, self.procedures = study, language, study.experiment.procedures
        self.baseline: Evaluation = evaluate(study)
        self.names = Names(self.baseline, language)
        self._own_code = Lock()
        structures = {
            (jax.tree.structure(AdjustableEntry(**vars(entry)).procedure()), entry.keys.sets): name
            for name, entry in self.procedures.items()
        }
        for name in track(structures.values(), "Compiling"):
            self.simulate(name, self.procedures[name])

    def simulate(self, name: str, entry: ProcedureEntry) -> Evaluation:
        """One procedure, on the experiment's own futures. A user's rule may not be safe to run in two tabs at once."""
        with self._own_code if is_own(entry.rule) else nullcontext():
            return evaluate(self.study, {name: AdjustableEntry(**vars(entry))})

    def usual_catch(self, entry: ProcedureEntry) -> float:
        """The mean historical catch of the first stock that a procedure is run on."""
        return float(np.nanmean(self.baseline.history(self.study.models_of(entry)[0], "history_catch")))
