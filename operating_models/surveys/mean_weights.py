"""`kind = "mean_weight"`: from measured fish, as in DFO Res. Doc. 2021/004, appendix D."""

from typing import Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator
from scipy.optimize import least_squares as fit_curve

from mse.equations.length import von_bertalanffy, walford_line
from mse.errors import InputError
from mse.language import Message
from mse.tables.table import Bounds
from operating_models.formats.catch_and_indices import TableFile
from operating_models.formats.lengths import LengthWeight
from operating_models.surveys.linear_models import forward, least_squares
from operating_models.surveys.rows import POSITIVE, Rows, check_filters
from operating_models.surveys.standardising import Standardised, working
from operating_models.surveys.survey import Series, lognormal_limits

_FEWEST_FISH, _WALFORD_OLDEST = 10, 30


class MeanWeight(Standardised):
    """Each length becomes a weight. The year effects of their logs are scaled to the raw yearly means."""

    kind: Literal["mean_weight"] = "mean_weight"
    samples: TableFile = Field(description="A row for each fish, with a column `year`.")
    length: str = Field(default="length", description="The column of its length.")
    weight: str | None = Field(default=None, description="That of its weight, to fit a relation to those weighed.")
    length_weight: LengthWeight | None = Field(default=None, description="The relation, if it is known.")
    age: str | None = Field(default=None, description="That of its age, to fit a growth curve to those aged.")
    recruitment_age: int | None = Field(default=None, ge=1, le=25, description="From which the Walford line is fitted.")

    @model_validator(mode="after")
    def _has_one_relation(self) -> Self:
        if (self.weight is None) == (self.length_weight is None):
            raise ValueError("give either the column of weight or the relation length_weight.")
        if self.recruitment_age and not self.age:
            raise ValueError("the Walford line needs a growth curve, so give the column of age.")
        return self

    def series(self) -> Series:
        rows = Rows(self.samples.source, self, notes := list[Message]())
        check_filters(self, [rows.table])
        length, years = rows.table.numbers(self.length, POSITIVE), rows.years()
        growth = self._growth(rows, length)
        weight = growth["a"] * length ** growth["b"]
        steps = forward(least_squares, self.terms(rows, length > 0), np.log(weight), None)
        (index, errors), raw = steps[-1].canonical(), pd.Series(weight).groupby(years).mean()
        by_year = lognormal_limits(index * np.exp(np.log(raw).mean()), errors)
        by_year = by_year.assign(arithmetic=raw, fish=pd.Series(years).value_counts()).rename_axis("year")
        return Series(by_year, notes, working(steps, "lognormal") | {"growth": pd.DataFrame([growth])})

    def _known(self, rows: Rows, key: str, bounds: Bounds) -> tuple[np.ndarray, np.ndarray]:
        values = rows.table.numbers(vars(self)[key], bounds)
        if (known := ~np.isnan(values)).sum() < _FEWEST_FISH or len(np.unique(values[known])) < 4:
            raise InputError(f"{key}: a fit needs {_FEWEST_FISH} fish, with at least four different values.")
        return values[known], known

    def _growth(self, rows: Rows, length: np.ndarray) -> dict[str, float]:
        if self.length_weight:
            found = {"a": self.length_weight.a, "b": self.length_weight.b}
        else:
            weight, weighed = self._known(rows, "weight", Bounds(positive=True, missing=True))
            power, log_factor = np.polyfit(np.log(length[weighed]), np.log(weight), 1)
            found = {"a": float(np.exp(log_factor)), "b": float(power)}
        if self.age:
            age, aged = self._known(rows, "age", Bounds(maximum=200, missing=True))
            longest, youngest = length[aged].max(), age.min()
            limits = [longest / 5, 0.005, -20], [5 * longest, 5, youngest + 1e-9]
            fit = fit_curve(lambda x: von_bertalanffy(age, *x) - length[aged], [longest, 0.3, -0.5], bounds=limits)
            if not fit.success or fit.active_mask[:2].any():
                raise InputError("age: these lengths do not level off with age, so no growth curve fits them.")
            found |= dict(zip(("l_infinity", "k", "t0"), fit.x.tolist(), strict=True))
            if self.recruitment_age:
                ages = np.arange(self.recruitment_age, _WALFORD_OLDEST + 1)
                line = walford_line(found["a"] * von_bertalanffy(ages, *fit.x) ** found["b"])
                found |= dict(zip(("alpha", "rho", "recruit_weight"), line, strict=True))
        return found
