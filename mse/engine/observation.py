"""How the true stock becomes the indices that a procedure sees: observed = true · bias · exp(error)."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from mse.engine.context import Context, Scope
from mse.engine.own_parts import Allowed, multipliers_of
from mse.engine.sampling import AtAgeObservation
from mse.engine.streams import Streams
from mse.errors import InputError, suggestion
from mse.history import History, calendar_years, index_names, is_assumed
from mse.inputs.own_code import is_own
from mse.inputs.part_kinds import Kinds
from mse.parts import Correlation, NonNegative, Part, Positive, Share


class ObservationError(Part):
    """The error of one index: observed = true · bias · multiplier.

    class Creeping(ObservationError):
        def multipliers(self, context):
            return 1.02 ** (context.years - 2025) * np.exp(context.random.normal(0, 0.2))
    """

    @abstractmethod
    def multipliers(self, context: Context) -> ArrayLike:
        """Observed over true in each of `context.years`, or one number for all."""


class NoError(ObservationError):
    """The index is exact."""

    kind: Literal["none"] = "none"

    def multipliers(self, context: Context) -> ArrayLike:
        return 1.0


class LognormalError(ObservationError):
    """Stationary AR(1) error on the log scale, with a median of zero."""

    kind: Literal["lognormal"] = "lognormal"
    sd: NonNegative | None = Field(
        default=None,
        le=5,
        description="On the log scale. Default: the fit's estimate, or else that of the residuals.",
    )
    autocorrelation: Correlation = Field(default=0.0, description="Between one year's error and the next.")

    def multipliers(self, context: Context) -> ArrayLike:
        scope, sd = context._scope, self.sd
        if sd is None:
            sd = context._of_draw(scope.once("sd", lambda: _estimated_sd(scope.history, str(scope.index))))
        return np.exp(sd * context.random.autoregressive(self.autocorrelation))


class ResampledError(ObservationError):
    """Error drawn from the history's log residuals. A simulation and year draw the same past year in every model."""

    kind: Literal["resample"] = "resample"
    stock: str | None = Field(
        default=None, description="Take the residuals of this stock for every model. Default: each model's own."
    )

    def multipliers(self, context: Context) -> ArrayLike:
        if self.stock is not None:
            raise InputError('a class of your own sees one stock, so it cannot resample the residuals of "stock".')
        scope = context._scope
        residuals = scope.once("residuals", lambda: log_residuals(scope.history, str(scope.index)))
        return np.exp(context.random.choice(context._of_draw(residuals)))


class Observation(Part):
    """An `[observation]` table, named after an index of the stock or, with `of`, making a new one."""

    error: Annotated[ObservationError, Kinds((NoError, LognormalError, ResampledError))] | None = Field(
        default=None, description="Default: `lognormal` where a fit estimated the error, and otherwise `resample`."
    )
    bias: Positive = Field(default=1.0, description="A factor on every simulated value.")
    hyperstability: float = Field(
        default=1.0,
        gt=0,
        le=5,
        description="β in I₀ · (I / I₀)^β, where I₀ is the last historical year's index. Below 1, a decline is hidden.",
    )
    missed_years: tuple[int, ...] = Field(
        default=(), description="Calendar years of the projection with no observation."
    )
    missed_probability: Share = Field(default=0.0, description="The chance that any other year is missed.")
    of: Literal["ssb", "biomass", "exploitable_biomass"] | None = Field(
        default=None,
        description="Makes a shortcut assessment: this true quantity, with bias and error, in past years too.",
    )
    at_age: AtAgeObservation | None = Field(
        default=None, description="How its numbers at age are sampled. Default: as in the history, if they were."
    )

    @model_validator(mode="after")
    def _shortcut_states_its_error(self) -> Self:
        if self.of and self.at_age:
            raise ValueError('with "of" there is no survey whose ages could be sampled.')
        stated = isinstance(self.error, NoError) or getattr(self.error, "sd", None) is not None
        if self.of and not (stated or (self.error and is_own(self.error))):
            raise ValueError('with "of" there are no residuals. Give error = { kind = "lognormal", sd = 0.2 }, say.')
        return self


class IndexDraws(NamedTuple):
    """Observed = true^β · factor + real, where β is the hyperstability. Each is shaped (simulation, year)."""

    factor: np.ndarray
    """NaN in a missed year, and zero where there is a real observation."""
    real: np.ndarray


@dataclass(frozen=True)
class Observer:
    """One index on one operating model. Arrays are by the history's draws, which a longer run reuses in order."""

    name: str
    settings: Observation
    past: np.ndarray
    """Shaped (draw, year) and ending at the last historical year: observed, or true if it `makes_its_past`."""
    later: np.ndarray
    """Real observations from the first projection year on; NaN where one was missed."""
    first_year: int
    sd: np.ndarray
    residuals: np.ndarray | None
    """Shaped (draw, residual), if the error is resampled."""
    history: History

    @property
    def makes_its_past(self) -> bool:
        return bool(self.settings.of) or is_assumed(self.history)

    @property
    def last_true(self) -> np.ndarray:
        """The index without error in the last historical year, by draw."""
        return (self.past if self.settings.of else _by_draw(self.history, "predicted_index", self.name))[:, -1]

    def lay_out(self, streams: Streams, q_times: np.ndarray | float = 1.0) -> tuple[np.ndarray, IndexDraws]:
        """The past as procedures see it, and the projection's draws."""
        past, multipliers = self._with_error(streams)
        factor = self.systematic(streams, multipliers * q_times)
        real, known = np.zeros_like(factor), self.later[: streams.years]
        factor[:, : len(known)], real[:, : len(known)] = 0.0, known
        return past, IndexDraws(factor, real)

    def systematic(self, streams: Streams, times: np.ndarray | float) -> np.ndarray:
        """`times` with the bias, the scale that hyperstability needs, and NaN in the missed years."""
        if (power := self.settings.hyperstability) != 1:
            times = times * _rows(self.last_true, streams)[:, None] ** (1 - power)
        return np.where(self._missed(streams), np.nan, self.settings.bias * times) + np.zeros(
            (len(streams.simulations), 1)
        )

    def multipliers(self, streams: Streams) -> np.ndarray:
        """The error alone, without the bias, shaped (simulation, year)."""
        return self._with_error(streams)[1]

    def _with_error(self, streams: Streams) -> tuple[np.ndarray, np.ndarray]:
        """The past as procedures see it, and the multipliers of the projection's years."""
        stream, past = f"observation/{self.name}", _rows(self.past, streams)
        if self.settings.error and is_own(self.settings.error):
            scope = Scope(self.history, streams, stream, self.name, from_the_start=self.makes_its_past)
            found = multipliers_of(self.settings.error, scope, Allowed("observed over true"))
            before, after = np.split(found, [-streams.years], axis=1)
            return (past * self.settings.bias * before if self.makes_its_past else past), after
        if self.residuals is not None:
            drawn = streams.choice(stream, self.residuals.shape[1])
            error = np.take_along_axis(_rows(self.residuals, streams), drawn, axis=1)
        else:
            sd, correlation = _rows(self.sd, streams)[:, None], getattr(self.settings.error, "autocorrelation", 0.0)
            standard = streams.autoregressive(stream, correlation)
            error = sd * standard
            if self.makes_its_past:
                earlier = replace(streams, years=past.shape[1])
                backwards = earlier.autoregressive(f"{stream}/past", correlation, standard[:, 0])
                past = past * self.settings.bias * np.exp(sd * backwards[:, ::-1])
        return past, np.exp(error)

    def _missed(self, streams: Streams) -> np.ndarray:
        missed = np.zeros(streams.years, bool)
        missed[[at for year in self.settings.missed_years if 0 <= (at := year - self.first_year) < len(missed)]] = True
        if not self.settings.missed_probability:
            return missed
        return missed | (streams.uniform(f"missed/{self.name}") < self.settings.missed_probability)


def _rows(values: np.ndarray, streams: Streams) -> np.ndarray:
    return values[np.asarray(streams.simulations) % len(values)]


def observed(history: History, index: str, years: np.ndarray) -> np.ndarray:
    """An index's real observations in some calendar years; NaN where there is none."""
    values = history.variables["observed_index"].transpose("index", ...).values[index_names(history).index(index)]
    by_year = dict(zip(history.variables["observation_year"].values.tolist(), values, strict=True))
    return np.array([by_year.get(year, np.nan) for year in years.tolist()], float)


def _by_draw(history: History, name: str, index: str | None = None) -> np.ndarray:
    variable = history.variables[name]
    if index is not None:
        variable = variable.isel(index=index_names(history).index(index))
    return variable.transpose("simulation", ...).values if "simulation" in variable.dims else variable.values[None]


def log_residuals(history: History, index: str) -> np.ndarray:
    """log(observed / predicted) in the years that have both, shaped (draw, residual)."""
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = observed(history, index, calendar_years(history)) / _by_draw(history, "predicted_index", index)
        residuals = np.log(ratio)
    residuals = residuals[:, np.isfinite(residuals).all(axis=0)]
    if residuals.shape[1] < 2:
        raise InputError(
            f'error: "{index}" was observed in fewer than two historical years, so its error cannot be taken from '
            'the history. Give error = { kind = "lognormal", sd = 0.3 }, say.'
        )
    return residuals


def _fitted_sd(history: History, index: str) -> np.ndarray | None:
    """By draw; None unless a fit estimated it."""
    if "index_sd" not in history or index not in index_names(history):
        return None
    return fitted if np.isfinite(fitted := _by_draw(history, "index_sd", index)).all() else None


def _estimated_sd(history: History, index: str) -> np.ndarray:
    fitted = _fitted_sd(history, index)
    return log_residuals(history, index).std(axis=1, ddof=1) if fitted is None else fitted


def _error_model(
    name: str, settings: Observation, history: History, stocks: Mapping[str, History]
) -> tuple[np.ndarray, np.ndarray | None]:
    """The sd by draw, or else the residuals."""
    match settings.error or (ResampledError() if _fitted_sd(history, name) is None else LognormalError()):
        case error if is_own(error):
            return np.zeros(1), None
        case LognormalError(sd=None):
            return _estimated_sd(history, name), None
        case LognormalError(sd=sd):
            return np.array([sd]), None
        case ResampledError(stock=str(stock)):
            if stock not in stocks or name not in index_names(stocks[stock]):
                having = [other for other, known in stocks.items() if name in index_names(known)]
                raise InputError(f'error.stock: no stock "{stock}" in use has this index. {suggestion(stock, having)}')
            return np.zeros(1), log_residuals(stocks[stock], name)
        case ResampledError():
            return np.zeros(1), log_residuals(history, name)
    return np.zeros(1), None


def observer(name: str, settings: Observation, history: History, stocks: Mapping[str, History]) -> Observer:
    years = calendar_years(history)
    first_year = int(years[-1]) + 1
    if settings.of:
        past, later = _by_draw(history, settings.of), np.empty(0)
    elif is_assumed(history):
        past, later = _by_draw(history, "predicted_index", name), np.empty(0)
    else:
        past = observed(history, name, years)[None]
        last = max(history.variables["observation_year"].values, default=0)
        later = observed(history, name, np.arange(first_year, last + 1))
        later = later[: max(np.flatnonzero(~np.isnan(later)), default=-1) + 1]
    made = Observer(name, settings, past, later, first_year, *_error_model(name, settings, history, stocks), history)
    if settings.hyperstability != 1 and not (made.last_true > 0).all():
        raise InputError(
            f'hyperstability: the model gives "{name}" no value in {years[-1]}, from which it could start.'
        )
    return made
