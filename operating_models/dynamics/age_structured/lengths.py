"""Von Bertalanffy growth in length, L = L∞ · (1 − exp(−k · age)), fitted on the log scale."""

from functools import lru_cache

import numpy as np

from mse.equations.length import log_length
from mse.errors import InputError
from operating_models.dynamics.age_structured.estimation import least

_K_LIMITS = np.array([0.005]), np.array([5.0])
_ROUNDS, _TOLERANCE = 60, 1e-5
_BOUNDS = [(-7.0, 5.0)] * 2 + [(-3.0, 3.0)] * 2
"""Of each process's log conditional sd, in units of the observation sd, and then of each one's atanh correlation."""


def fit_curve(age: np.ndarray, length: np.ndarray) -> np.ndarray:
    """log L∞ and log k, by least squares."""
    if len(np.unique(age)) < 2:
        raise InputError("lengths are needed at 2 ages or more.")

    def gaps(k: np.ndarray) -> np.ndarray:
        return np.log(length) - log_length(age, 0.0, np.log(k))

    k = least(lambda k: gaps(k).var(keepdims=True), *_K_LIMITS)
    return np.array([gaps(k).mean(), np.log(k[0])])


def fit_cohorts(cohort: np.ndarray, age: np.ndarray, length: np.ndarray, cohorts: int) -> np.ndarray:
    """log L∞ and log k of each cohort, shaped (cohort, 2), where each follows a stationary AR(1) over cohorts.

    `cohort` counts from 0. The curve is linearised at the current estimates, which makes a linear mixed model; its
    marginal likelihood is maximised, and this is repeated until the estimates settle (Lindstrom and Bates's method).
    """
    return _fit_cohorts(*(tuple(values.tolist()) for values in (cohort, age, length)), cohorts=int(cohorts)).copy()


@lru_cache(maxsize=8)  # several models often share their lengths
def _fit_cohorts(*columns: tuple[float, ...], cohorts: int) -> np.ndarray:
    from scipy.optimize import minimize

    cohort, age, length = map(np.array, columns)
    if len(np.unique(cohort)) < 5:
        raise InputError("lengths are needed from 5 cohorts or more.")
    pooled = fit_curve(age, length)
    offsets, process = np.zeros((cohorts, 2)), np.array([0.0, 0.0, 0.5, 0.5])
    for turn in range(_ROUNDS):
        model = _LinearModel(cohort, age, length, pooled, offsets)
        if turn < _ROUNDS // 5:  # after that the process is held, so that a flat likelihood cannot keep it moving
            process = minimize(model.deviance, process, method="L-BFGS-B", bounds=_BOUNDS, options={"eps": 1e-6}).x
        step = model.solve(process)[1] - offsets
        offsets = offsets + step / max(1.0, 2 * np.abs(step).max())
        if np.abs(step).max() < _TOLERANCE:
            return pooled + offsets
    raise InputError('the growth of cohorts could not be fitted to these lengths. Try kind = "von_bertalanffy".')


class _LinearModel:
    """residual = J · offsets + error, with the offsets' two means and the error's variance profiled out.

    Parameters alternate (log L∞, log k) by cohort, so that every matrix has two bands below its diagonal.
    """

    def __init__(
        self, cohort: np.ndarray, age: np.ndarray, length: np.ndarray, pooled: np.ndarray, offsets: np.ndarray
    ) -> None:
        log_asymptote, log_k = (pooled + offsets[cohort]).T
        slope = np.exp(log_k) * age / np.expm1(np.exp(log_k) * age)
        residual = np.log(length) - log_length(age, log_asymptote, log_k)
        columns = np.stack([np.ones_like(slope), slope, residual + offsets[cohort, 0] + slope * offsets[cohort, 1]], 1)
        by_cohort = np.zeros((len(offsets), 2, 3))
        np.add.at(by_cohort, cohort, columns[:, :2, None] * columns[:, None, :])
        self.count, self.products, self.crossed = len(age), columns.T @ columns, by_cohort.reshape(-1, 3)
        self.bands = np.zeros((3, len(offsets), 2))
        self.bands[0], self.bands[1, :, 0] = by_cohort[:, [0, 1], [0, 1]], by_cohort[:, 0, 1]

    def deviance(self, process: np.ndarray) -> float:
        return self.solve(process)[0]

    def solve(self, process: np.ndarray) -> tuple[float, np.ndarray]:
        """−2 log marginal likelihood, up to a constant, and the most likely offsets."""
        from scipy.linalg import cho_solve_banded, cholesky_banded

        precision, correlation, bands = np.exp(-2 * process[:2]), np.tanh(process[2:]), self.bands.copy()
        bands[0] += precision
        bands[0, 1:-1] += precision * correlation**2
        bands[2, :-1] -= precision * correlation
        factor = cholesky_banded(bands.reshape(3, -1), lower=True, check_finite=False)
        solved = cho_solve_banded((factor, True), self.crossed, check_finite=False)
        left = self.products - self.crossed.T @ solved
        means = np.linalg.solve(left[:2, :2], left[:2, 2])
        squares = max(left[2, 2] - left[2, :2] @ means, 1e-12 * self.count)
        log_prior = (bands.shape[1] * np.log(precision) + np.log(1 - correlation**2)).sum()
        deviance = self.count * np.log(squares) + 2 * np.log(factor[0]).sum() - log_prior
        return deviance, means + (solved[:, 2] - solved[:, :2] @ means).reshape(-1, 2)
