"""`kind = "sam"`."""

from typing import Any, Literal, Self

import numpy as np
import xarray as xr
from pydantic import Field

from mse.errors import InputError, located, suggestion
from mse.history import History
from mse.inputs.paths import InputTables
from mse.language import Message
from mse.sam.keys import SamKeys
from mse.tables.read_as import ReadAs
from operating_models.contracts import Fit, FittedStock
from operating_models.dynamics.age_structured.assumptions import AgeAssumptions
from operating_models.formats.assessment_data import AssessmentData, read_assessment
from operating_models.formats.assessment_data.formats import reading
from operating_models.formats.reading import ReadAsKey
from operating_models.stocks.sam.fitting import fit_stock
from operating_models.stocks.sam.problem import Problem, applies

_FEWEST_YEARS = 8


class SamStock(SamKeys, FittedStock):
    """The state-space model of Nielsen and Berg (2014), fitted to numbers at age by the Laplace approximation."""

    assumptions = AgeAssumptions

    kind: Literal["sam"] = "sam"
    data: InputTables = Field(description="A Lowestoft folder, or any other data that `state_space` takes.")
    read_as: ReadAsKey = Field(default={})
    plus_group: int | None = Field(default=None, ge=2, description="Pool this age and all older ones.")
    last_year: int | None = Field(default=None, description="Fit as if the data ended in this year.")
    draws: int = Field(default=1000, ge=1, le=10_000, description="Joint draws of the parameters and the states.")
    peels: int = Field(default=5, ge=0, le=30, description="Retrospective peels.")

    def _data(self) -> AssessmentData:
        with located("data"):
            data = read_assessment(
                self.data, plus_group=self.plus_group, last_year=self.last_year, read_as=ReadAs(self.read_as)
            )
            if len(data.years) < _FEWEST_YEARS:
                raise InputError(f"there are {len(data.years)} years, and this model needs {_FEWEST_YEARS}.")
        known = [index.name for index in data.indices]
        for name in self.surveys if self.last_year is None else ():
            if name not in known:
                raise InputError(f'surveys: the data have no index "{name}". {suggestion(name, known)}')
        return data

    def observations(self) -> xr.DataArray:
        return Problem(self, self._data()).data.observed_indices()

    def catches(self) -> xr.DataArray:
        data = self._data()
        return xr.DataArray(data.catch, {"year": data.years})

    def ages(self) -> np.ndarray:
        return self._data().ages

    def reading(self) -> list[Message]:
        problem = Problem(self, self._data())
        return [note for note in reading(problem.data, self.data) if applies(note, problem)]

    def until(self, last_year: int) -> tuple[Self, list[Message]]:
        return self.model_copy(update={"last_year": last_year}), []

    def fit(self, thorough: bool) -> Fit:
        """Peels cost so little that they are always made."""
        return fit_stock(Problem(self, self._data()), self.draws, self.peels)

    def history(self, fit: Fit) -> History:
        history = fit.arrays["history"].to_dataset()
        if not fit.has_peels:
            return history
        most_converged = 2 * int(fit.diagnostics["unconverged_peels"]) < int(fit.diagnostics["peels"])
        return history.assign(mohns_rho=float(fit.diagnostics["mohns_rho_ssb"]) if most_converged else np.nan)

    def assumptions_by_default(self) -> dict[str, Any]:
        return {"recruitment": {"kind": "as_fitted"}, "process_error": {"kind": "decay", "innovations": True}}
