"""A user's recruitment multipliers, and their mean in each draw of the history, which equilibria use."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import fdtri

from mse.engine.context import Scope
from mse.engine.own_parts import Allowed, Method, multipliers_of
from mse.engine.streams import Streams
from mse.history import History
from operating_models.dynamics.age_structured.own_schedules import each_draw
from operating_models.dynamics.age_structured.parts import Recruitment
from operating_models.dynamics.age_structured.schedules import Schedule

YEARS, SETTLED = 50, 25
"""The mean is that of the years after the first `SETTLED`, when the history's last deviation has faded."""
_BATCHES = 4
_FUTURES, _FEWEST_FUTURES = 500, 5
"""In a batch: for all draws together, and for each."""
_ALLOWED = Allowed("a multiplier")


class Mean(NamedTuple):
    values: np.ndarray
    """By draw of the history, or one for all."""
    error: float = 0.0
    """The standard error of a draw's value, as a share of the mean."""


@dataclass(frozen=True)
class OwnMultipliers(Schedule):
    part: Recruitment
    history: History
    unfished_ssb_per_recruit: np.ndarray

    @property
    def typical(self) -> np.ndarray:
        return self.mean.values

    @cached_property
    def mean(self) -> Mean:
        """A built-in kind's `typical` no longer speaks for the multipliers once the user has replaced them."""
        method = Method(self.part, "typical")
        if not method.is_own and Method(self.part, "multipliers").is_own:
            return _pooled(np.array([self._batch(seed) for seed in range(_BATCHES)]))
        results = method.each(scope := self.scope(each_draw(self.history)))
        if any(context.random._used for _, context in results):
            raise method.fault("must draw no random numbers, since an equilibrium has no chance in it.")
        return Mean(method.array([one for one, _ in results], scope, (), _ALLOWED))

    def scope(self, streams: Streams, kind: type[Scope] = Scope) -> Scope:
        return kind(self.history, streams, "recruitment", unfished_ssb_per_recruit=self.unfished_ssb_per_recruit)

    def lay_out(self, streams: Streams) -> np.ndarray:
        return multipliers_of(self.part, self.scope(streams), _ALLOWED)

    def _batch(self, seed: int) -> np.ndarray:
        """An estimate of the mean in each draw."""
        draws = self.history.sizes["simulation"]
        futures = max(_FUTURES // draws, _FEWEST_FUTURES)
        scope = self.scope(Streams(seed, range(futures * draws), YEARS), _StratifiedScope)
        return multipliers_of(self.part, scope, _ALLOWED)[:, SETTLED:].reshape(futures, draws, -1).mean(axis=(0, 2))


def _pooled(batches: np.ndarray) -> Mean:
    """From estimates shaped (batch, draw), by a one-way analysis of variance with the draw as a random effect.

    Draws that cannot be told apart share one mean, which is exactly 1 if it cannot be told from 1.
    """
    means, draws = batches.mean(axis=0), batches.shape[1]
    overall, noise = means.mean(), batches.var(axis=0, ddof=1).mean() / len(batches)
    if draws > 1 and means.var(ddof=1) > noise * fdtri(draws - 1, draws * (len(batches) - 1), 0.999):
        signal = 1 - noise / means.var(ddof=1)
        return Mean(overall + signal * (means - overall), float(np.sqrt(signal * noise) / overall))
    error = np.sqrt(noise / draws)
    return Mean(np.array([overall if abs(overall - 1) > 3 * error else 1.0]), float(error / (overall or 1.0)))


@dataclass(frozen=True)
class _Stratified(Streams):
    """Uniform draws that cover the interval (0, 1) evenly in the settled years of each draw's futures.

    Resampling then meets every historical year equally often, however rare a large year class is.
    """

    plain: Streams
    draws: int

    def normal(self, name: str, *shape: int) -> np.ndarray:
        """These have no strata, which would shrink the variance of an autocorrelated series and so bias its mean."""
        return self.plain.normal(name, *shape)

    def uniform(self, name: str, *shape: int) -> np.ndarray:
        values = self.plain.uniform(name, *shape).reshape(-1, self.draws, self.years, *shape).swapaxes(0, 1).copy()
        settled = values[:, :, SETTLED:].reshape(self.draws, -1, *shape)
        strata, count = settled.argsort(axis=1).argsort(axis=1), settled.shape[1]
        within = Streams(self.seed, range(self.draws), count).uniform("within a stratum", *shape)
        spread = np.minimum((strata + within) / count, np.nextafter(1, 0))
        values[:, :, SETTLED:] = spread.reshape(self.draws, -1, self.years - SETTLED, *shape)
        return values.swapaxes(0, 1).reshape(-1, self.years, *shape)


class _StratifiedScope(Scope):
    def draws(self, call: int) -> Streams:
        plain = super().draws(call)
        return _Stratified(plain.seed, plain.simulations, plain.years, plain, self.history.sizes["simulation"])
