"""`kind = "state_space"`."""

from typing import Literal

import xarray as xr
from pydantic import Field
from threadpoolctl import threadpool_limits

from mse.errors import located
from mse.history import History
from mse.parts import InputPath
from operating_models.age_structured.assumptions import AgeAssumptions
from operating_models.assessment_data import read_assessment
from operating_models.state_space.fitting import Effort, fit_assessment
from operating_models.state_space.structure import Assessment, Structure
from operating_models.stock import Fit, FittedStock


class StateSpace(Effort, Structure, FittedStock):
    """A state-space catch-at-age model, fitted by maximum marginal likelihood with the Laplace approximation."""

    assumptions = AgeAssumptions

    kind: Literal["state_space"] = "state_space"
    data: InputPath = Field(description="An ASAP3 file, a Lowestoft folder, or a folder or workbook of tables.")
    first_age: int | None = Field(
        None, ge=0, description="The age of an ASAP3 file's first column, which the file does not store. By default 1."
    )
    plus_group: int | None = Field(None, ge=2, description="Pool this age and all older ones. Not for ASAP3 files.")

    def observations(self) -> xr.DataArray:
        return self._assessment().data.observed_indices()

    def fit(self, thorough: bool) -> Fit:
        with threadpool_limits(1):  # The matrices are small, and BLAS threads would only wait for each other.
            return fit_assessment(self._assessment(), self, thorough)

    def history(self, fit: Fit) -> History:
        return fit.arrays["history"].to_dataset()

    def _assessment(self) -> Assessment:
        with located("data"):
            data = read_assessment(self.data, first_age=self.first_age, plus_group=self.plus_group)
        return self.assessment(data)
