"""How long an operating model's fish are, for size limits and for samples of lengths."""

from typing import NamedTuple, Self

import numpy as np

from mse.engine.lengths import LengthKey
from mse.engine.sampling import LengthBins
from mse.equations.length import MONTHS, caught_lengths
from mse.errors import InputError
from mse.history import History
from operating_models.dynamics.age_structured.history import array, stated
from operating_models.dynamics.age_structured.schedules import constant

_USUAL_CV = 0.1


class Lengths(NamedTuple):
    """By simulation and age. NaN if they are not known."""

    mean: np.ndarray
    cv: np.ndarray
    by_month: np.ndarray

    @classmethod
    def of(cls, history: History, recent: slice, given: list[float] | None, cv: float | None) -> Self:
        """Those given, or else the history's. Without a curve, fish grow in a line from one age to the next."""
        spread = array(history, "length_cv") if cv is None and "length_cv" in history else np.array([[cv or _USUAL_CV]])
        if given is None and "length_by_month" in history:
            return cls((by_month := array(history, "length_by_month"))[..., 0], spread, by_month)
        ages = np.arange(history.sizes["age"])
        mean, time = np.full(len(ages), np.nan), 0.0
        if given is not None:
            mean = constant(history, "length_at_age", given).values[0, 0]
        elif "length" in history:
            seen = np.ma.masked_invalid(array(history, "length")[recent]).mean(axis=(0, 1))
            mean = np.interp(ages, ages[~np.ma.getmaskarray(seen)], seen.compressed()) if seen.count() else mean
            time = stated(history, "length_time") or 0.0
        return cls(mean[None], spread, np.interp(ages[:, None] + MONTHS, ages + time, mean)[None])

    def key(self, history: History) -> LengthKey:
        if np.isnan(self.mean).any():
            raise InputError("its growth is not known, so lengths cannot be sampled. Give the model's length_at_age.")
        longest = float((self.by_month * (1 + 2 * self.cv[..., None])).max())
        if "length_selectivity" not in history:
            bins = LengthBins.covering(longest).middles
            return LengthKey(bins, caught_lengths(bins, self.by_month, self.cv, np.ones((1, len(bins)))))
        bins = history["length_bin"].values
        if self.mean.max() > bins[-1] or self.mean.max() < bins[-1] / 8:
            raise InputError(
                f"length_at_age reaches {self.mean.max():.3g}, and the stock's length_bins {bins[-1]:.3g}. "
                "Check their units."
            )
        return LengthKey(bins, caught_lengths(bins, self.by_month, self.cv, array(history, "length_selectivity")))
