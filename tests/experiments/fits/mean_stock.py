"""The smallest fitted stock: the mean of a series. It counts its fits."""

from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from mse.errors import InputError
from mse.inputs.paths import InputPath
from mse.language import Message
from mse.parts import Part
from mse.tables import read_series
from operating_models.contracts import Fit, FittedStock
from operating_models.dynamics.age_structured.assumptions import AgeAssumptions

FITS = []


class Offset(Part):
    file: InputPath


class MeanStock(FittedStock):
    assumptions = AgeAssumptions

    kind: Literal["mean"] = "mean"
    data: InputPath
    scale: float = 1.0
    offsets: list[Offset] = []  # noqa: RUF012

    def series(self):
        return read_series(self.data / "series.csv" if self.data.is_dir() else self.data)

    def observations(self):
        return self.series().rename(year="observation_year").expand_dims(index=["survey"], axis=1)

    def catches(self):
        raise NotImplementedError("this stock is never hindcast")

    def until(self, last_year):
        raise NotImplementedError("this stock is never hindcast")

    def fit(self, thorough):
        FITS.append(thorough)
        if self.scale == 0:
            raise InputError("scale cannot be zero.")
        series = self.series() * self.scale + sum(float(offset.file.read_text()) for offset in self.offsets)
        rows = [("mean", None, series.mean().item()), *(("ssb", y, v) for y, v in series.to_series().items())]
        estimates = pd.DataFrame(rows, columns=["quantity", "year", "estimate"])
        estimates = estimates.assign(lower=estimates.estimate / 2, upper=estimates.estimate * 2)
        draws = xr.Dataset({"ssb": series * xr.DataArray(np.linspace(0.5, 2, 400), dims="simulation")})
        arrays = xr.DataTree.from_dict({"draws": draws, "names": xr.Dataset(coords={"index": ["Relevé d’été"]})})
        diagnostics = {
            "converged": np.bool_(self.scale > 0),
            "nll": -1 / 3,
            "aic": 10 * self.scale,
            "peels": 7 * thorough,
        }
        return Fit(estimates, diagnostics, arrays, [Message("assessment_data.index_off", {"name": "autumn"}, "note")])

    def history(self, fit):
        return fit.arrays["draws"].to_dataset()
