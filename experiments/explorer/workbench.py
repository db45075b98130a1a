"""What all browser tabs share, and none changes: the study, and the results of its own procedures."""

from contextlib import nullcontext
from threading import Lock

import jax
import numpy as np
import tomli_w

from experiments.explorer.adjustable import AdjustableEntry
from experiments.reading.entries import ProcedureEntry
from experiments.reading.finding import FILE_NAME
from experiments.record.snapshot import Snapshot, snapshot_of
from experiments.running.run import evaluate
from experiments.saving.folder import files_under
from experiments.study import Study
from mse.inputs.own_code import is_own
from mse.language import Language
from mse.progress import track
from mse.report.sections.names import Names
from mse.results.evaluation import Evaluation


class Workbench:
    """Making one runs the experiment, and compiles the loop for each kind of procedure on its own."""

    def __init__(self, study: Study, language: Language, snapshot: Snapshot | None = None) -> None:
        self.study, self.language, self.procedures = study, language, study.experiment.procedures
        with nullcontext(snapshot) if snapshot else snapshot_of(study.experiment) as taken:
            self.baseline: Evaluation = evaluate(study)
            taken.draft.add_files_read()
            files = files_under(taken.draft.folder).items()
            self.saved_files = {name: path.read_bytes() for name, path in files if name != FILE_NAME}
            self.saved_tables, self.unsaved = taken.tables or {}, taken.fault
        document = study.experiment.document
        self.written = tomli_w.dumps(document.tables) if document.file_name else self.baseline.description.source
        """Its tables with their own paths."""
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

    def scales(self, entry: ProcedureEntry) -> dict[str, float]:
        """The largest catch and index in the history of the first stock that a procedure is run on."""
        model = self.study.models_of(entry)[0]
        past = [one.past for one in self.study.scenarios[model].observers if one.name in entry.rule.indices()[:1]]
        series = {"tac": [self.baseline.history(model, "history_catch")], "index": past}
        return {name: float(np.nan_to_num(some[0]).mean(axis=0).max()) for name, some in series.items() if some}
