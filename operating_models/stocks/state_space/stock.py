"""`kind = "state_space"`."""

from dataclasses import replace
from typing import Any, Literal, Self

import equinox as eqx
import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field
from threadpoolctl import threadpool_limits

from mse.equations.stock_recruit import CURVES
from mse.errors import InputError, located
from mse.history import History
from mse.inputs.paths import InputTables
from mse.language import Message
from mse.parts import Share
from mse.tables.read_as import ReadAs
from operating_models.contracts import Fit, FittedStock
from operating_models.dynamics.age_structured.assumptions import AgeAssumptions
from operating_models.formats.assessment_data import AssessmentData, read_assessment
from operating_models.formats.assessment_data.formats import reading
from operating_models.formats.reading import ReadAsKey
from operating_models.stocks.state_space import degeneracy
from operating_models.stocks.state_space.fitting import Effort, fit_assessment
from operating_models.stocks.state_space.lengths import RegionLengths, read_lengths
from operating_models.stocks.state_space.profile import profile
from operating_models.stocks.state_space.recruitment import RandomRecruits
from operating_models.stocks.state_space.shortening import FEWEST_YEARS, shortened
from operating_models.stocks.state_space.structure import Assessment, Structure


class StateSpace(Effort, Structure, FittedStock):
    """A state-space catch-at-age model, fitted by maximum marginal likelihood with the Laplace approximation."""

    assumptions = AgeAssumptions

    kind: Literal["state_space"] = "state_space"
    data: InputTables = Field(
        description="An ASAP3 file, a Lowestoft folder, or a folder, workbook or (from Python) dict of tables."
    )
    read_as: ReadAsKey = Field(default={})
    first_age: int | None = Field(
        default=None,
        ge=0,
        description="The age of an ASAP3 file's first column, which the file does not store. By default 1.",
    )
    plus_group: int | None = Field(
        default=None, ge=2, description="Pool this age and all older ones. Not for ASAP3 files."
    )
    last_year: int | None = Field(
        default=None,
        description="Fit as if the data ended in this year. Later blocks go too, as does an index with under 3 values.",
    )
    lengths: dict[str, RegionLengths] = Field(
        default={}, description="Lengths at age by region, for projections of growth."
    )
    length_time: Share = Field(default=0.0, description="The share of the year gone when lengths are measured.")

    def observations(self) -> xr.DataArray:
        return self._read()[0].data.observed_indices()

    def catches(self) -> xr.DataArray:
        data = self._data(self.last_year)
        return xr.DataArray(data.catch, {"year": data.years})

    def ages(self) -> np.ndarray:
        return self._data(self.last_year).ages

    def reading(self) -> list[Message]:
        return reading(self._read()[0].data, self.data)

    def is_fitted_to_data(self, fit: Fit) -> bool:
        data = self._read()[0].data
        for role, series in (("fleets", data.fleets), ("indices", data.indices)):
            fitted, totals = np.asarray(fit.arrays[role]["observed"]), np.array([one.total for one in series])
            if fitted.shape != totals.shape or not np.allclose(fitted, totals, rtol=1e-9, equal_nan=True):
                return False
        return bool(np.allclose(fit.arrays["history"]["spawning_time"], data.spawning_time))

    def until(self, last_year: int) -> tuple[Self, list[Message]]:
        """The fit itself says which keys `last_year` has changed."""
        return self.model_copy(update={"last_year": last_year}), []

    def fit(self, thorough: bool) -> Fit:
        return self._fit(peels=thorough, thorough=thorough)

    def fit_with_peels(self) -> Fit:
        return self._fit(peels=True, thorough=False)

    def _fit(self, peels: bool, thorough: bool) -> Fit:
        assessment, lengths = self._read()
        # BLAS threads only wait for each other on matrices this small. A wild step may overflow, and is then refused.
        with threadpool_limits(1), np.errstate(all="ignore"):
            return self.reviewed(fit_assessment(assessment, self, peels, thorough, lengths))

    def profile(self, parameter: str, values: np.ndarray | None) -> pd.DataFrame:
        whole = self._read()[0]

        def with_m(mean: float) -> Assessment:
            given = np.asarray(whole.model.mortality.given)
            model = eqx.tree_at(lambda one: one.mortality.given, whole.model, given * mean / given.mean())
            return replace(whole, model=model)

        with threadpool_limits(1), np.errstate(all="ignore"):
            return profile(whole, parameter, values, with_m)

    def reviewed(self, fit: Fit) -> Fit:
        return degeneracy.reviewed(fit)

    def history(self, fit: Fit) -> History:
        history = fit.arrays["history"].to_dataset()
        known: dict[str, float] = {"process_error_bias_corrected": self.bias_correction}
        if isinstance(self.recruitment, RandomRecruits):
            known["recruitment_curve"] = list(CURVES).index(self.recruitment.kind.replace("mean", "none"))
            known["recruitment_bias_corrected"] = self.bias_correction
            known["process_error_follows_recruitment"] = not getattr(self.survival, "decoupled", True)
        if fit.has_peels:
            most_converged = 2 * int(fit.diagnostics["unconverged_peels"]) < int(fit.diagnostics["peels"])
            known["mohns_rho"] = float(fit.diagnostics["mohns_rho_ssb"]) if most_converged else np.nan
        return history.assign({name: float(value) for name, value in known.items()})

    def assumptions_by_default(self) -> dict[str, Any]:
        """The stock goes on as it was fitted."""
        tables = {
            "recruitment": {"kind": "as_fitted"} if isinstance(self.recruitment, RandomRecruits) else None,
            "process_error": {"kind": "decay", "innovations": True} if self.survival.kind == "random" else None,
            "natural_mortality": {"kind": "as_fitted"} if self.natural_mortality.random_effects else None,
        }
        return {key: table for key, table in tables.items() if table}

    def _data(self, last_year: int | None) -> AssessmentData:
        with located("data"):
            return read_assessment(
                self.data,
                first_age=self.first_age,
                plus_group=self.plus_group,
                last_year=last_year,
                read_as=ReadAs(self.read_as),
            )

    def _read(self) -> tuple[Assessment, dict[str, Any]]:
        structure, data = self, self._data(None)
        if self.last_year is not None:
            first, last = data.years[0] + FEWEST_YEARS - 1, data.years[-1]
            if not first <= self.last_year <= last:
                raise InputError(
                    f"last_year: {self.last_year} is not from {first} to {last}. The data run from {data.years[0]} to "
                    f"{last}, and this model needs at least {FEWEST_YEARS} years."
                )
            structure, data = shortened(self, data, self._data(self.last_year))
        return structure.assessment(data), read_lengths(self.lengths, self.length_time, data)
