"""The keys of a delay-difference fit, and the problem that they and the data define."""

from typing import Literal, Self

import numpy as np
import xarray as xr
from pydantic import Field, model_validator

from mse.equations.delay_difference import Biology
from mse.errors import InputError
from mse.parts import Part, Share, Span
from operating_models.formats.catch_and_indices import CatchTable, IndexTables, read_data
from operating_models.inference.bayesian.priors import Prior
from operating_models.stocks.delay_difference.data import MeanWeightTable, index_errors, mean_weights
from operating_models.stocks.delay_difference.density import LOWEST_STEEPNESS, Problem, Series
from operating_models.stocks.delay_difference.growth import Growth
from operating_models.stocks.delay_difference.sampling import ContinuedSampler

_INDEX_COLUMNS = 5
"""Fits with fewer indices are padded to this many, so that they share their compiled code."""
_MOST_CATCH_OVER_B0 = 10
"""Strong year classes can lift a stock, and so its catch, well above B0."""


class Steepness(Part):
    """A beta prior on Beverton-Holt steepness, stretched over 0.2 to 1."""

    mean: float = Field(default=0.76, gt=LOWEST_STEEPNESS, lt=1, description="The mean of steepness itself.")
    sd: float = Field(default=0.12, ge=0.001, description="Its standard deviation.")

    @model_validator(mode="after")
    def _has_a_peak(self) -> Self:
        if self.sd**2 >= (self.mean - LOWEST_STEEPNESS) * (1 - self.mean) or min(self.shapes()) <= 1:
            raise ValueError(f"with mean {self.mean:g}, an sd of {self.sd:g} piles the prior up at 0.2 or 1. Lower it.")
        return self

    def shapes(self) -> np.ndarray:
        width = 1 - LOWEST_STEEPNESS
        scaled = {"kind": "beta", "mean": (self.mean - LOWEST_STEEPNESS) / width, "sd": self.sd / width}
        density = Prior.model_validate(scaled).density()
        return np.array([density.first, density.second])


class Settings(Part):
    """All that changes a delay-difference fit."""

    catch: CatchTable = Field(description="The catch, in the units of biomass. The stock starts unfished.")
    indices: IndexTables = Field(min_length=1, description="A table of indices with CVs, or a list of such tables.")
    mean_weight: MeanWeightTable | None = Field(default=None, description="Mean weights, in the unit of `growth`.")
    years: Span | None = Field(default=None, description="The years to fit. By default, all that have a catch.")
    natural_mortality: float = Field(ge=0.01, le=2, description="M, per year.")
    recruitment_age: int = Field(ge=1, le=30, description="The age at which fish recruit, mature and are selected.")
    growth: Growth = Field(description="A growth curve, or the Ford-Walford line itself.")
    steepness: Steepness = Field(default_factory=Steepness, description="The prior on steepness.")
    B0: Prior | None = Field(
        default=None, description="A lognormal prior on unfished biomass. By default the prior is flat on its log."
    )
    catch_sd: float = Field(default=0.05, ge=0.001, le=0.5, description="The log-scale error of the reported catch.")
    mean_weight_sd: float = Field(default=0.15, ge=0.001, le=2, description="The log-scale error of the mean weights.")
    extra_index_sd: float = Field(
        default=0, ge=0, le=2, description="Added to the CV of every index value, in quadrature."
    )
    mean_index_sd: float | None = Field(
        default=None,
        ge=0.001,
        le=2,
        description="Rescale those errors to this harmonic mean, so that CVs are only weights.",
    )
    index_time: Share = Field(default=0, description="An index is q · B · exp(−index_time · M). This changes only q.")
    recruitment_sd: float = Field(default=0.6, ge=0.01, le=3, description="σ, the log-scale variation of recruitment.")
    stock_recruit_sd: float | None = Field(
        default=None, ge=0.01, le=3, description="Replaces σ as the sd of residuals from the curve, but not in σ²/2."
    )
    recruitment_lag: int | None = Field(
        default=None, ge=1, le=30, description="Years from spawning to recruitment. Default: `recruitment_age`."
    )
    bias_correction: Literal["residuals", "deviations"] = Field(
        default="residuals",
        description="Where σ²/2 is added: to the residuals from the curve, which is then mean recruitment, or to the "
        "deviations from R0, which leaves the curve as the median.",
    )
    next_recruitment: Literal["curve", "unfished"] = Field(
        default="curve",
        description="Recruitment in the year after the last catch: drawn about the curve, or exactly R0.",
    )
    max_f: float = Field(default=20, ge=0.1, le=20, description="The highest F that a historical year can have.")
    method: Literal["nuts", "mode"] = Field(default="nuts", description="Sample the posterior, or find only its mode.")
    sampler: ContinuedSampler = Field(
        default=ContinuedSampler.model_validate({}), description="How the posterior is sampled."
    )

    @model_validator(mode="after")
    def _check_growth(self) -> Self:
        self.growth.line(self.recruitment_age)
        return self

    @model_validator(mode="after")
    def _check_scale_prior(self) -> Self:
        if self.B0 and self.B0.kind != "lognormal":
            raise ValueError(f"the prior on B0 must be lognormal, not {self.B0.kind}.")
        return self

    def biology(self) -> Biology:
        return Biology(self.natural_mortality, *self.growth.line(self.recruitment_age))

    def lag(self) -> int:
        return self.recruitment_lag or self.recruitment_age

    def alive_at_index(self) -> float:
        return float(np.exp(-self.index_time * self.natural_mortality))

    def data(self) -> xr.Dataset:
        """What `read_data` gives, with `mean_weight` and the indices' `index_sd` by `year`."""
        data = read_data(self.catch, self.indices, self.years)
        largest = float(data["catch"].max())
        if self.B0 and (high := self.B0.density().distribution().ppf(0.999)) < largest / _MOST_CATCH_OVER_B0:
            raise InputError(
                f"B0: the prior lies below {high:.4g}, but the largest catch is {largest:.4g}. Use the same units."
            )
        return data.assign(
            mean_weight=mean_weights(self.mean_weight, data["year"], self.biology()),
            index_sd=index_errors(data, self.indices, self.extra_index_sd, self.mean_index_sd),
        ).drop_vars("standard_error")

    def problem(self, data: xr.Dataset) -> Problem:
        indices = data["observed_index"].sel(observation_year=data["year"].values).values, data["index_sd"].values
        padding = ((0, 0), (0, max(_INDEX_COLUMNS - data.sizes["index"], 0)))
        half_variance = self.recruitment_sd**2 / 2
        b0 = self.B0.density() if self.B0 else None
        return Problem(
            catch=Series.of(data["catch"].values, self.catch_sd),
            indices=Series.of(*(np.pad(values, padding) for values in indices)),
            mean_weight=Series.of(data["mean_weight"].values, self.mean_weight_sd),
            biology=self.biology(),
            max_f=float(self.max_f),
            steepness_shapes=self.steepness.shapes(),
            recruitment_lag=self.lag(),
            stock_recruit_sd=self.stock_recruit_sd or self.recruitment_sd,
            residual_shift=half_variance * (self.bias_correction == "residuals"),
            deviation_shift=half_variance * (self.bias_correction == "deviations"),
            log_b0_prior=np.array([b0.first, b0.second]) if b0 else None,
        )
