"""Residuals that are near standard normal if the model is right."""

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import betainc, ndtri

from operating_models.inference.laplace.estimate import Estimate
from operating_models.inference.laplace.marginal import Marginal, NoModeError
from operating_models.stocks.state_space import compositions
from operating_models.stocks.state_space.compositions import Compositions
from operating_models.stocks.state_space.structure import Assessment

_TAIL = 1e-12


def composition_residuals(group: Compositions, at_age: np.ndarray) -> np.ndarray:
    """By series, year and age, and NaN at an age that the likelihood leaves out.

    Pearson's for counts, the quantile of each age's beta distribution for the Dirichlet, and the standardised log ratio
    to the oldest age for the logistic-normal.
    """
    samples, p = group.samples, group.predicted(at_age)
    theta, size = np.exp(group.theta)[..., None], samples.size[..., None]
    if group.density is compositions.logistic_normal:
        errors = compositions.log_ratio_errors(samples, np.where(samples.seen, p, 1.0))
        return np.where(samples.seen & ~samples.oldest, errors * np.sqrt(size) / theta, np.nan)
    observed, p = samples.proportions * samples.seen, np.where(group.used[..., None] & (p > 0), p, np.nan)
    if group.density is compositions.dirichlet:
        return ndtri(betainc(p * theta, (1 - p) * theta, observed).clip(_TAIL, 1 - _TAIL))
    if group.density is compositions.dirichlet_multinomial:
        size = size * (1 + theta) / (size + theta)
    return (observed - p) / np.sqrt(p * (1 - p) / size)


def one_step_residuals(assessment: Assessment, found: Estimate) -> np.ndarray:
    """Of the totals, by series and year, with the fixed effects at their estimates.

    Each is predicted from all the data of earlier years and from that year's totals of the series before it. The
    prediction is normal: the log total is taken as linear in the random effects about their mode.
    """
    model, totals, x = assessment.model, assessment.model.totals, found.x
    residuals, log_sd = np.full(totals.seen.shape, np.nan), model.at(x).totals.log_sd
    for at, year in reversed(list(enumerate(model.years))):
        if not (seen := totals.seen[:, at]).any():
            continue
        earlier = Marginal(model.until(year - 1), assessment.parameters, found.marginal.free)
        try:
            mode = earlier.mode(x)
        except NoModeError:
            continue
        x = mode.x
        expected, rows = earlier.derivatives.tracked(x, model.total_positions[seen, at])
        spread = mode.factor.whiten(rows[:, earlier.random].T)
        lower = np.linalg.cholesky(spread.T @ spread + np.diag(np.exp(2 * log_sd[seen, at])))
        residuals[seen, at] = solve_triangular(lower, totals.log_observed[seen, at] - expected, lower=True)
    return residuals
