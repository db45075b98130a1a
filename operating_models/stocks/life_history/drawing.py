"""Each simulation's own numbers, from the priors and the empirical estimators."""

from dataclasses import dataclass, field
from math import log
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from mse.engine.streams import Streams
from mse.errors import InputError
from mse.results.assumed import Drawn
from operating_models.inference.bayesian.priors import Prior
from operating_models.stocks.life_history.keys import POSSIBLE, EstimatedMortality, MaturityAtLength, Possible

_L95_OVER_L50, _LONGEST_L50 = 1.15, 0.8
"""The second is a share of L∞, at which an estimate's error is cut off."""
_CENTIMETRES = {"cm": 1.0, "mm": 0.1}
_CURVE_LEVELS = ndtr(np.linspace(-3, 3, 41))


@dataclass
class Draws:
    """Every value is shaped (draw, 1). Each key has a stream of its own, so that no prior moves another's draws."""

    streams: Streams
    values: dict[str, np.ndarray] = field(default_factory=dict)
    shown: dict[str, Drawn] = field(default_factory=dict)

    def __getitem__(self, key: str) -> np.ndarray:
        return self.values[key]

    def _uniform(self, key: str) -> np.ndarray:
        return self.streams.uniform(f"life history/{key}")

    def draw(self, key: str, given: float | Prior, possible: Possible | None = None) -> np.ndarray:
        if not isinstance(given, Prior):
            return self.values.setdefault(key, np.full((len(self.streams.simulations), 1), float(given)))
        prior, possible = given.density().distribution(), possible or POSSIBLE.get(key, Possible())
        low, high = prior.cdf([possible.low, possible.high])
        self.values[key] = prior.ppf(low + (high - low) * self._uniform(key))
        self.shown[key] = _drawn(given.kind, self[key], prior)
        return self[key]

    def _estimate(self, key: str, estimator: str, median: np.ndarray, log_sd: float, highest: Any) -> None:
        self.values[key] = median * np.exp(log_sd * ndtri(self._uniform(key) * ndtr(np.log(highest / median) / log_sd)))
        self.shown[key] = _drawn(estimator, self[key], None)

    def mortality(self, given: float | Prior | EstimatedMortality) -> None:
        """Hamel and Cope (2022), doi:10.1016/j.fishres.2022.106477."""
        key, highest = "natural_mortality", POSSIBLE["natural_mortality"].high
        if not isinstance(given, EstimatedMortality):
            self.draw(key, given)
        elif given.longevity is None:
            self._estimate(key, given.estimator, 1.55 * self["growth.k"], 0.85, highest)
        else:
            self._estimate(key, given.estimator, 5.40 / self.draw(f"{key}.longevity", given.longevity), 0.31, highest)

    def maturity(self, given: MaturityAtLength, length_unit: str) -> None:
        """Froese and Binohlan (2000), doi:10.1006/jfbi.1999.1194, whose lengths are in centimetres."""
        linf, centimetres = self["growth.linf"], _CENTIMETRES[length_unit]
        if given.l50 is None:
            median = 10**-0.0782 * (linf * centimetres) ** 0.8979 / centimetres
            self._estimate("maturity.l50", str(given.estimator), median, 0.127 * log(10), _LONGEST_L50 * linf)
        else:
            self.draw("maturity.l50", given.l50)
        if given.l95 is None:
            l50 = self["maturity.l50"]
            self.values["maturity.l95"] = np.minimum(_L95_OVER_L50 * l50, (l50 + linf) / 2)
        else:
            self.draw("maturity.l95", given.l95)

    def require_below(self, lower: str, upper: str, blamed: str, where: Any = True) -> None:
        if not (wrong := ((self[lower] >= self[upper]) & where)[:, 0]).any():
            return
        at = int(wrong.argmax())
        low, high = float(self[lower][at, 0]), float(self[upper][at, 0])
        cause = f"{blamed}: {lower} ({low:.4g}) must be below {upper} ({high:.4g})"
        if not wrong.all():
            raise InputError(
                f"{cause}, and is not in {100 * wrong.mean():.2g} % of the draws. Keep their priors apart."
            )
        raise InputError(f"{cause}.{' Are they in the same unit?' * (low > 3 * high)}")


def _drawn(source: str, values: np.ndarray, prior: Any) -> Drawn:
    draws = [float(f"{value:.5g}") for value in values[:, 0]]
    if prior is None:
        return Drawn(source=source, draws=draws)
    at = prior.ppf(_CURVE_LEVELS)
    levels = prior.ppf(Drawn.LEVELS).tolist()
    return Drawn(source=source, draws=draws, levels=levels, at=at.tolist(), density=prior.pdf(at).tolist())
