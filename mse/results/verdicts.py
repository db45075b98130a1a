"""Pass or fail against a standard, and whether simulation error could reverse it."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from mse.metrics.estimates import ROUNDING, Estimate


class Standard(NamedTuple):
    """The values that pass. A side with no bound is infinite."""

    at_least: float = -np.inf
    at_most: float = np.inf

    @property
    def exists(self) -> bool:
        return bool(np.isfinite(self).any())

    def margin(self, value: np.ndarray) -> np.ndarray:
        """How far inside the standard a value lies; negative outside."""
        return np.minimum(value - self.at_least, self.at_most - value)

    def met(self, value: np.ndarray) -> np.ndarray:
        return self.margin(value) >= -ROUNDING

    def verdict(self, estimate: Estimate) -> np.ndarray:
        """`pass`, `fail`, or empty where there is no standard or the value is undefined."""
        judged = self.exists & ~np.isnan(estimate.value)
        return np.where(judged, np.where(self.met(estimate.value), "pass", "fail"), "")

    def close_call(self, estimate: Estimate) -> np.ndarray:
        """Where two standard errors could reverse the verdict, or the error is unknown."""
        surely_passes = self.met(estimate.low) & self.met(estimate.high)
        surely_fails = (estimate.high < self.at_least - ROUNDING) | (estimate.low > self.at_most + ROUNDING)
        return self.exists & ~np.isnan(estimate.value) & ~surely_passes & ~surely_fails


def overall_verdicts(scores: pd.DataFrame) -> pd.DataFrame:
    """One verdict for each population and procedure, from rows like those of `Evaluation.scores`.

    A procedure passes if it meets every standard on every set. The verdict is empty if it faced none, or failed none
    but could not be judged on one. A failure is a close call only if each of its failed standards is.
    """
    standard = np.isfinite(scores["at_least"]) | np.isfinite(scores["at_most"])
    failed = scores["verdict"] == "fail"
    flags = {
        "judged": standard,
        "unknown": standard & (scores["verdict"] == ""),
        "failed": failed,
        "surely_failed": failed & ~scores["close_call"],
        "close": scores["close_call"],
    }
    found = pd.DataFrame(flags).groupby([scores["population"], scores["procedure"]], sort=False).any()
    verdict = np.where(found["failed"], "fail", np.where(found["judged"] & ~found["unknown"], "pass", ""))
    close_call = found["close"] & ~found["surely_failed"] & (verdict != "")
    return pd.DataFrame({"verdict": verdict, "close_call": close_call}).reset_index()
