"""`kind = "state_space"`."""

from typing import Any, Literal

import numpy as np
import xarray as xr
from pydantic import Field
from threadpoolctl import threadpool_limits

from mse.errors import located
from mse.history import History
from mse.inputs.paths import InputTables
from mse.parts import Share
from operating_models.contracts import Fit, FittedStock
from operating_models.dynamics.age_structured.assumptions import AgeAssumptions
from operating_models.formats.assessment_data import read_assessment
from operating_models.stocks.state_space.fitting import Effort, fit_assessment
from operating_models.stocks.state_space.lengths import RegionLengths, read_lengths
from operating_models.stocks.state_space.structure import Assessment, Structure


class StateSpace(Effort, Structure, FittedStock):
    """A state-space catch-at-age model, fitted by maximum marginal likelihood with the Laplace approximation."""

    assumptions = AgeAssumptions

    kind: Literal["state_space"] = "state_space"
    data: InputTables = Field(
        description="An ASAP3 file, a Lowestoft folder, or a folder, workbook or (from Python) dict of tables."
    )
    first_age: int | None = Field(
        default=None,
        ge=0,
        description="The age of an ASAP3 file's first column, which the file does not store. By default 1.",
    )
    plus_group: int | None = Field(
        default=None, ge=2, description="Pool this age and all older ones. Not for ASAP3 files."
    )
    lengths: dict[str, RegionLengths] = Field(
        default={}, description="Lengths at age by region, for projections of growth."
    )
    length_time: Share = Field(default=0.0, description="The share of the year gone when lengths are measured.")

    def observations(self) -> xr.DataArray:
        return self._read()[0].data.observed_indices()

    def fit(self, thorough: bool) -> Fit:
        assessment, lengths = self._read()
        # BLAS threads only wait for each other on matrices this small. A wild step may overflow, and is then refused.
        with threadpool_limits(1), np.errstate(all="ignore"):
            return fit_assessment(assessment, self, thorough, lengths)

    def history(self, fit: Fit) -> History:
        return fit.arrays["history"].to_dataset()

    def _read(self) -> tuple[Assessment, dict[str, Any]]:
        with located("data"):
            data = read_assessment(self.data, first_age=self.first_age, plus_group=self.plus_group)
        return self.assessment(data), read_lengths(self.lengths, self.length_time, data)
