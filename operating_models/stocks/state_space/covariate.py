"""A covariate of M: a latent series that is observed with normal error."""

from typing import Literal, Self

import equinox as eqx
import numpy as np
from pydantic import Field, model_validator

from mse.arrays import Numbers, namespace
from mse.errors import InputError
from mse.inputs.paths import InputTable
from mse.parts import Part, Positive
from mse.tables import read_series
from operating_models.inference.laplace.joint_model import slot
from operating_models.inference.laplace.parameters import REAL, SD, ZERO
from operating_models.stocks.state_space.declaration import Declaration
from operating_models.stocks.state_space.deviations import Deviations, declare_deviations, normal_nll


class LatentCovariate(eqx.Module):
    """The series is estimated in units of its observations' sd, so that the search does not depend on the user's."""

    unit: Numbers
    values: Numbers
    """For each of `years`."""
    years: Numbers
    acting: Numbers
    """The value that acts in each year of the model."""
    effect: Numbers
    mean: Numbers | None
    """None for a random walk."""
    deviations: Deviations
    observed: Numbers
    seen: Numbers
    log_given_sd: Numbers
    log_sd_factor: Numbers
    lag: Numbers

    @property
    def log_sd(self) -> Numbers:
        return self.log_given_sd + self.log_sd_factor

    def process_nll(self) -> Numbers:
        values = self.values[:, None]
        return self.deviations.nll(values[1:] - values[:-1] if self.mean is None else values - self.mean)

    def observation_nll(self, last_year: Numbers) -> Numbers:
        terms = normal_nll(self.observed - self.values, self.log_sd) + namespace(self.unit).log(self.unit)
        return (terms * (self.seen & (self.years <= last_year))).sum()


class Covariate(Part):
    """A yearly series X that acts on M: log M[y] gains β · X[y − lag]. X is not centred.

    Its observation error is given by one of `cv`, `sd` and `sd_column`, or else one sd is estimated.
    """

    file: InputTable = Field(description="A table with a column of years. Years may be missing.")
    column: str | None = Field(default=None, description="The column of values, if the table has several.")
    lag: int = Field(default=0, ge=0, le=20, description="Years from a value to its effect.")
    process: Literal["random_walk", "ar1"] = Field(
        default="random_walk", description="The true series is a random walk, or a stationary AR(1) about a mean."
    )
    cv: Positive | None = Field(default=None, description="The sd of each observation, as a share of it.")
    sd: Positive | None = Field(default=None, description="The sd of every observation.")
    sd_column: str | None = Field(default=None, description="The column that holds the sd of each observation.")
    effect: float | None = Field(
        default=None,
        description="β, if it is not to be estimated. Zero gives a model without the link whose AIC compares.",
    )

    @model_validator(mode="after")
    def _one_error(self) -> Self:
        if sum(value is not None for value in (self.cv, self.sd, self.sd_column)) > 1:
            raise ValueError("give only one of cv, sd and sd_column.")
        return self

    def declare(self, declaration: Declaration) -> LatentCovariate:
        parameters, acting = declaration.parameters, declaration.data.years - self.lag
        known_years, known, sd = self._read(acting, declaration.data.last_year)
        years = np.arange(min(known_years[0], acting[0]), max(known_years[-1], acting[-1]) + 1)
        unit, walks = float(known.std()), self.process == "random_walk"
        start, level, spread = np.interp(years, known_years, known / unit), REAL.times(unit), SD.times(unit)
        values = parameters.random("covariate", start[walks:], years[walks:] + self.lag)
        if walks:
            values = np.append(parameters.fixed(f"covariate[{years[0]}]", start[0] * unit, level), values)
        parameters.link(1)
        effect = parameters.fixed("covariate_effect", self.effect or 0.0, REAL.times(1 / unit), self.effect is not None)
        return LatentCovariate(
            unit=np.array(unit),
            values=slot(values),
            years=years,
            acting=slot(values[acting - years[0]]),
            effect=slot(effect),
            mean=None if walks else slot(parameters.fixed("covariate_mean", known.mean(), level)),
            deviations=declare_deviations(parameters, "covariate", "iid" if walks else "ar1_y", unit / 2, 1, spread),
            observed=start,
            seen=np.isin(years, known_years),
            log_given_sd=np.zeros(len(years)) if sd is None else np.interp(years, known_years, np.log(sd / unit)),
            log_sd_factor=slot(parameters.fixed("covariate_sd", unit / 2, spread) if sd is None else ZERO),
            lag=np.array(self.lag),
        )

    def _read(self, acting: np.ndarray, last_year: int | None) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        series = read_series(self.file, self.column, minimum=None, missing=True, gaps=True).dropna("year")
        series = series.sel(year=slice(last_year))
        years, values = series["year"].values, series.values
        if len(np.unique(values[np.isin(years, acting)])) < 3:
            raise InputError(
                f"{self.file}: the covariate needs at least three different values in {acting[0]}-{acting[-1]}."
            )
        if self.sd_column is not None:
            sd = (
                read_series(self.file, self.sd_column, positive=True, missing=True, gaps=True)
                .reindex(year=years)
                .values
            )
        elif self.cv is not None:
            sd = self.cv * np.abs(values)
        elif self.sd is not None:
            sd = np.full(len(years), self.sd)
        else:
            return years, values, None
        if not (sd > 0).all():
            raise InputError(f"{self.file}: the covariate has no positive sd in {years[~(sd > 0)][0]}.")
        return years, values, sd
