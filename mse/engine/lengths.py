"""The lengths of the landings, as a composition or as a mean: each age counts by its numbers at 1 January."""

from abc import abstractmethod
from dataclasses import replace
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from mse.arrays import Numbers, namespace
from mse.contracts import AtAge, Truth
from mse.engine.at_age import Observed, true_past
from mse.engine.records import Further
from mse.engine.sampling import Counting, LengthObservation, Sampler
from mse.engine.streams import Streams
from mse.equations.fleets import deadly_share
from mse.history import History, calendar_years, take

LENGTH_DATA = ("lengths", "mean_length")
_NEXT_TO_NONE = 1e-12


class LengthKey(NamedTuple):
    bins: np.ndarray
    """Their middles."""
    caught: np.ndarray
    """The share of each age's catch in each bin, shaped (draw, age, bin)."""


class _OfLandings(Sampler):
    caught: Numbers
    is_taken: Numbers
    """1, or NaN in a year without a sample."""
    bins: tuple[float, ...] = eqx.field(static=True)

    def __call__(self, truth: Truth) -> Numbers:
        assert truth.at_age
        return self.of(truth.at_age)

    @abstractmethod
    def of(self, stock: AtAge) -> Numbers: ...

    def _by_age(self, stock: AtAge) -> Numbers:
        return stock.numbers * (stock.fishing_mortality if stock.landing is None else stock.landing.sum(axis=-2))

    def _by_bin(self, stock: AtAge) -> Numbers:
        """A size limit also takes the short fish out of each age that is landed."""
        if stock.size_limit is None:
            return (self._by_age(stock)[..., None, :] @ self.caught)[..., 0, :]
        above = (np.array(self.bins) - stock.size_limit[:, None]) / (self.bins[1] - self.bins[0])
        kept = jnp.where(jnp.isnan(above), 1.0, jnp.clip(above + 0.5, 0.0, 1.0))
        landed = stock.numbers * stock.landing / jnp.maximum(kept @ self.caught.T, _NEXT_TO_NONE)
        return (landed @ self.caught * kept).sum(axis=0)


class _Composition(_OfLandings):
    counting: Counting

    def of(self, stock: AtAge) -> Numbers:
        counts = self.counting.counts(self._by_bin(stock))
        return namespace(counts).where(counts.any(axis=-1, keepdims=True), counts * self.is_taken, np.nan)


class _Mean(_OfLandings):
    """A sample's mean is normal about the true one, so that no composition is needed."""

    moments: Numbers
    """Of each age's lengths: 1, the mean and the mean square."""
    error: Numbers
    """In standard deviations of one fish."""

    def of(self, stock: AtAge) -> Numbers:
        if stock.size_limit is None:
            sums = (self._by_age(stock)[..., None, :] * self.moments).sum(axis=-1)
        else:
            sums = self._by_bin(stock) @ _powers(self.bins)
        xp = namespace(sums)
        count = xp.where(sums[..., :1] > 0, sums[..., :1], xp.nan)
        mean = sums[..., 1:2] / count
        return (mean + xp.sqrt(xp.maximum(sums[..., 2:] / count - mean**2, 0.0)) * self.error) * self.is_taken


def _powers(bins: tuple[float, ...]) -> np.ndarray:
    return np.array(bins)[:, None] ** np.arange(3)


def _past_landings(history: History, simulations: range) -> AtAge:
    past = true_past(history, simulations)
    if "fleet_retention" not in history:
        return past
    share, kept, dying = (
        take(history, f"fleet_{name}", simulations, "year", "fleet", "age")
        for name in ("share", "retention", "discard_mortality")
    )
    landed = share * kept / np.maximum(deadly_share(kept, dying), _NEXT_TO_NONE)
    return past._replace(landing=past.fishing_mortality[:, :, None] * landed)


def lengths_of(need: str, history: History, key: LengthKey, settings: LengthObservation, streams: Streams) -> Observed:
    """Each simulation samples its own past too."""
    bins, years = tuple(key.bins.tolist()), calendar_years(history)
    caught = key.caught[np.asarray(streams.simulations) % len(key.caught), None]

    def sampler(stream: str, first: int, count: int) -> _OfLandings:
        own, sampled = replace(streams, years=count), first + np.arange(count) >= (settings.first_year or first)
        is_taken = np.broadcast_to(np.where(sampled, 1.0, np.nan)[:, None], (len(caught), count, 1))
        if need == "lengths":
            return _Composition(caught, is_taken, bins, Counting.of(own, stream, settings.sample_size, len(bins)))
        moments = (caught @ _powers(bins)).swapaxes(-1, -2)
        return _Mean(caught, is_taken, bins, moments, own.normal(stream, 1) / np.sqrt(settings.sample_size))

    past = sampler(f"{need}/past", years[0], len(years)).of(_past_landings(history, streams.simulations))
    classes = bins if need == "lengths" else (0.0,)
    further = Further(np.asarray(past).swapaxes(0, 1), classes, lag=settings.lag, sampled=classes)
    return {need: (further, sampler(need, years[-1] + 1, streams.years))}
