"""The further observations of a stock with ages: its catch and surveys at age, its biology, and a shortcut."""

from dataclasses import replace
from itertools import compress

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from mse.arrays import Numbers
from mse.contracts import AtAge, ShortcutErrors, Truth
from mse.engine.observation import Observer
from mse.engine.records import Further
from mse.engine.sampling import AtAgeObservation, Counting, LognormalAtAge, Sampler
from mse.engine.streams import Streams
from mse.equations.at_age import catch_at_age, numbers_at
from mse.errors import InputError
from mse.history import BIOLOGY, History, calendar_years, index_names, is_assumed, take

Observed = dict[str, tuple[Further, Sampler | None]]
_RECENT_BIOLOGY, _FEWEST_RESIDUALS = 5, 5


class _NumbersAtAge(Sampler):
    share: Numbers
    """q · selectivity."""
    factor: Numbers
    """NaN where nothing is observed, and zero where there is a real observation."""
    real: Numbers
    counting: Counting | None
    time: float | None = eqx.field(static=True)
    """None for the catch."""
    hyperstability: tuple[int, float] | None = eqx.field(static=True, default=None)
    """The place of its index, and the power."""

    def __call__(self, truth: Truth) -> Numbers:
        assert truth.at_age
        observed = self.of(truth.at_age)
        if self.hyperstability:
            observed = observed * truth.indices[self.hyperstability[0]] ** (self.hyperstability[1] - 1)
        return jnp.where(self.factor == 0, self.real, observed)

    def of(self, stock: AtAge) -> Numbers:
        expected = self.share * _available(stock, self.time)
        return (self.counting(expected) if self.counting else expected) * self.factor


def _available(stock: AtAge, time: float | None) -> Numbers:
    if time is None:
        return stock.caught
    return numbers_at(time, stock.numbers, stock.fishing_mortality + stock.natural_mortality)


def true_past(history: History, simulations: range) -> AtAge:
    numbers, f, m = (take(history, name, simulations, "year", "age") for name in AtAge._fields[:3])
    return AtAge(numbers, f, m, catch_at_age(numbers, f, f + m))


def _ages(history: History) -> tuple[float, ...]:
    return tuple(history.variables["age"].values.tolist())


def real_at_age(history: History, index: str | None) -> np.ndarray | None:
    """Of the catch or of an index, shaped (observation year, age). None if the history has none."""
    if (name := f"observed_{'catch' if index is None else 'index'}_at_age") not in history:
        return None
    values = history[name] if index is None else history[name].sel(index=index)
    return values.transpose("observation_year", "age").values if values.notnull().any() else None


class _Series:
    """The catch at age, or one survey's numbers at age."""

    def __init__(self, history: History, index: str | None, settings: AtAgeObservation, simulations: range) -> None:
        self.history, self.index, self.settings, self.simulations = history, index, settings, simulations
        self.key = "reported_catch.at_age" if index is None else f"observation.{index}.at_age"
        self.real, self.true = real_at_age(history, index), true_past(history, simulations)
        self.time, self.share = None, np.ones(self.true.numbers.shape)
        if index is not None:
            at = index_names(history).index(index)
            self.time = float(history.variables["index_time"].values[at])
            selectivity = take(history, "index_selectivity", simulations, "year", "index", "age")[:, :, at]
            self.share = take(history, "q", simulations, "year", "index")[:, :, at, None] * selectivity
        self.covered = np.asarray(self.share.any(axis=(0, 1)) if self.real is None else (self.real > 0).any(axis=0))

    def _sd(self, given: float | list[float] | None) -> np.ndarray:
        """Shaped (simulation, 1, age)."""
        history, sd = self.history, np.zeros((len(self.simulations), 1, len(self.covered)))
        if isinstance(given, list) and len(given) != self.covered.sum():
            raise InputError(f"{self.key}.error.sd: there are {len(given)} values for its {self.covered.sum()} ages.")
        if given is not None:
            sd[..., self.covered] = given
        elif self.index is None and "catch_at_age_sd" in history:
            sd[:, 0] = take(history, "catch_at_age_sd", self.simulations, "age")
        elif self.index is not None and "index_at_age_sd" in history and self.real is not None:
            by_index = take(history, "index_at_age_sd", self.simulations, "index", "age")
            sd[:, 0] = by_index[:, index_names(history).index(self.index)]
        else:
            sd[:, 0] = self._residual_sd()
        return sd

    def _residual_sd(self) -> np.ndarray:
        expected = self.share * _available(self.true, self.time)
        with np.errstate(all="ignore"):
            real = np.nan if self.real is None else self.real[: expected.shape[1]]
            residuals = np.ma.masked_invalid(np.log(real / expected))
        sd = np.sqrt((residuals**2).mean(axis=1)).filled(0.0)
        if residuals.count(axis=1).max() < _FEWEST_RESIDUALS or sd.max() < 0.01:
            raise InputError(
                f"{self.key}: the history has no residuals at age from which to take their error. Give it, as in "
                'error = { kind = "lognormal", sd = 0.3 }.'
            )
        return sd

    def _sampler(self, streams: Streams, stream: str, share: np.ndarray, times: Numbers) -> _NumbersAtAge:
        error, shape = self.settings.error, (len(self.simulations), streams.years, len(self.covered))
        factor, counting = np.where(self.covered, times, np.nan) + np.zeros(shape), None
        if isinstance(error, LognormalAtAge):
            factor *= np.exp(self._sd(error.sd) * streams.normal(stream, shape[2]))
        else:
            counting = Counting.of(streams, stream, error.sample_size, shape[2])
        return _NumbersAtAge(np.broadcast_to(share * self.covered, shape), factor, np.zeros(shape), counting, self.time)

    def laid_out(self, streams: Streams, times: np.ndarray) -> tuple[Further, _NumbersAtAge]:
        """`times` is the factor on all ages, by simulation and year. A history without real samples gets made ones."""
        years, stream = self.history.sizes["year"], f"at age/{self.index or ''}"
        sampler = self._sampler(streams, stream, self.share[:, -1:], times[..., None])
        if self.real is None:
            earlier = self._sampler(replace(streams, years=years), f"{stream}/past", self.share, 1.0)
            past = np.asarray(earlier.of(self.true)).swapaxes(0, 1)
            if self.index is not None:
                seen = (
                    self.history["predicted_index"][0] if is_assumed(self.history) else self.history["observed_index"]
                )
                missed = seen.sel(index=self.index).isnull().values[:years]
                past = np.where(missed[:, None, None], np.nan, past)
        else:
            past, later = self.real[:years], self.real[years : years + streams.years]
            later = later[: max(np.flatnonzero(~np.isnan(later).all(axis=1)), default=-1) + 1]
            sampler.factor[:, : len(later)], sampler.real[:, : len(later)] = 0.0, later
        lag = self.settings.lag or (1 if self.time is not None and self.time < 0.5 else 2)
        ages = _ages(self.history)
        return Further(past, ages, self.time or 0.0, lag, sampled=tuple(compress(ages, self.covered))), sampler


def catch_at_age_of(history: History, settings: AtAgeObservation, reporting: np.ndarray, streams: Streams) -> Observed:
    return {"catch_at_age": _Series(history, None, settings, streams.simulations).laid_out(streams, reporting)}


def index_at_age_of(observer: Observer, q_times: Numbers, streams: Streams) -> Observed:
    """Nothing unless its ages were sampled or are asked for. Its bias, drift and missed years are the index's."""
    history, name, settings = observer.history, observer.name, observer.settings
    if settings.of or (settings.at_age is None and real_at_age(history, name) is None):
        return {}
    keys = settings.at_age or AtAgeObservation()
    times = observer.systematic(streams, q_times)
    times = times if isinstance(keys.error, LognormalAtAge) else times * observer.multipliers(streams)
    further, sampler = _Series(history, name, keys, streams.simulations).laid_out(streams, times)
    power = (index_names(history).index(name), settings.hyperstability) if settings.hyperstability != 1 else None
    return {f"index_at_age_{name}": (further, replace(sampler, hyperstability=power))}


def assumed_biology(history: History, years: int) -> Observed:
    """The history's medians, and then their recent means: a procedure never learns of a change."""
    found, draws = Observed(), range(min(history.sizes["simulation"], 101))
    for name in (one for one in BIOLOGY if one in history):
        past = np.median(take(history, name, draws, "year", "age"), axis=0)
        future = np.tile(past[-_RECENT_BIOLOGY:].mean(axis=0), (years, 1))
        if f"next_{name}" in history:
            future[0] = history.variables[f"next_{name}"].values
        found[name] = Further(past, _ages(history), future=future), None
    return found


class _Shortcut(Sampler):
    factor: Numbers
    """On the numbers at each age, and then on the Fs."""

    def __call__(self, truth: Truth) -> Numbers:
        assert truth.at_age
        return jnp.concatenate([truth.at_age.numbers, truth.at_age.fishing_mortality]) * self.factor


def shortcut_of(history: History, errors: ShortcutErrors, streams: Streams) -> Observed:
    """F errs against SSB, as it must for the catch to be right, and has further noise up to its own sd."""
    true, past = true_past(history, streams.simulations), len(calendar_years(history))
    whole = replace(streams, years=past + streams.years)
    shared = errors.sd * whole.autoregressive("shortcut", errors.autocorrelation)[..., None]
    own = np.sqrt(np.maximum(np.square([errors.recruitment_sd, errors.f_sd]) - errors.sd**2, 0.0))
    noise, ages = own * whole.normal("shortcut/further", 2), history.sizes["age"]
    numbers = errors.bias * np.exp(shared + noise[..., :1] * (np.arange(ages) == 0))
    factor = np.concatenate([numbers, np.tile(errors.f_bias * np.exp(noise[..., 1:] - shared), ages)], axis=-1)
    seen = np.concatenate([true.numbers, true.fishing_mortality], axis=-1) * factor[:, :past]
    return {"shortcut": (Further(seen.swapaxes(0, 1), _ages(history) * 2), _Shortcut(factor[:, past:]))}
