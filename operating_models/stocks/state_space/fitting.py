"""Fits a model, and gathers all that is kept of the fit.

`Fit.estimates` has `ssb`, `f` (apical, all fleets together) and `recruitment` by year, `m` (the mean over ages) if it
is estimated, and every free fixed effect by name. One that is at a bound has no limits.

`Fit.arrays` has these groups. NaN marks what was not observed.

    fleets, indices                  the dimension `series` holds their names
        observed, predicted, sd, residual       (series, year)        totals; `sd` is on the log scale
        one_step_residual                       (series, year)        thorough fits only
        observed_composition, predicted_composition, composition_residual, selectivity    (series, year, age)
        units, likelihood                       (series)              text; `likelihood` is that of the compositions
    stock                            at the estimates
        numbers, fishing_mortality, natural_mortality, survival_deviation                 (year, age)
    covariate                        if M has one
        observed, sd, predicted                 (year)                in its own units, over its own years
    peels                            if they were asked for
        ssb, f, recruitment                     (peel, year)          NaN after a peel's last year
        converged                               (peel)                1 or 0
    restarts                         thorough fits only
        nll, converged, last_ssb                (restart)             NaN if it failed
    history                          the draws, as `age_structured.history` describes them

Its attribute `aic_basis` is the same for fits whose AICs can be compared.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial
from typing import Any

import numpy as np
import xarray as xr
from pydantic import Field

from mse.errors import InputError
from mse.parts import Part
from operating_models.contracts import Fit, offer_interim
from operating_models.inference.laplace.estimate import Estimate, estimate
from operating_models.inference.laplace.marginal import NoModeError
from operating_models.inference.laplace.optimiser import Optimum
from operating_models.inference.laplace.restarts import restart
from operating_models.stocks.state_space import checks, degeneracy, summary
from operating_models.stocks.state_space.draws import history_of
from operating_models.stocks.state_space.model import CatchAtAge
from operating_models.stocks.state_space.residuals import one_step_residuals
from operating_models.stocks.state_space.retrospective import peel, peel_diagnostics
from operating_models.stocks.state_space.structure import Assessment

SEED = 1
SECOND_CHANCES = 2
"""Further starts that are tried for a fit that has not converged."""


class Effort(Part):
    draws: int = Field(
        default=1000, ge=1, le=10_000, description="Joint draws kept. A longer run reuses them in order."
    )
    starts: int = Field(
        default=1, ge=1, le=100, description="Searches made for the fit, all but one from jittered values."
    )
    restarts: int = Field(
        default=5, ge=0, le=100, description="Further jittered searches that `mse fit` makes as a check."
    )
    peels: int = Field(
        default=7, ge=0, le=30, description="Retrospective peels that `mse fit` makes, at most half the years."
    )


def fit_assessment(
    assessment: Assessment, effort: Effort, peeled: bool, thorough: bool, lengths: dict[str, Any]
) -> Fit:
    searched = cache(partial(restart, assessment.model, assessment.parameters))
    found = _best(assessment, searched, effort.starts)
    groups = summary.groups(assessment, found.x)
    groups["history"] = history_of(assessment, found.draw(effort.draws, np.random.default_rng(SEED)), **lengths)
    estimates = summary.estimates(assessment, found)
    diagnostics = checks.convergence(found) | summary.likelihood_terms(assessment, found.x)
    warnings = [*assessment.data.notes, *assessment.notes, *checks.fit_warnings(found, estimates, groups["history"])]
    sound = found.converged and not degeneracy.faults(estimates, groups)

    def as_fit() -> Fit:
        arrays = xr.DataTree.from_dict(groups)
        arrays.attrs["aic_basis"] = summary.aic_basis(assessment)
        return Fit(estimates, diagnostics, arrays, [*warnings, *checks.diagnostic_warnings(groups, diagnostics)])

    if thorough or (peeled and sound):
        offer_interim(as_fit)
    if (thorough or (peeled and sound)) and (peels := peel(assessment, found, effort.peels)):
        groups["peels"] = peels
        diagnostics |= peel_diagnostics(peels, estimates)
    if thorough:
        for name, residuals in summary.by_role(assessment, one_step_residuals(assessment, found)).items():
            groups[name]["one_step_residual"] = (("series", "year"), residuals)
        if numbers := range(effort.starts, effort.starts + effort.restarts):
            groups["restarts"] = _restarts(assessment.model, {number: searched(number) for number in numbers})
            diagnostics |= checks.agreement(groups["restarts"], found)
    return as_fit()


def _best(assessment: Assessment, searched: Callable[[int], Optimum | None], starts: int) -> Estimate:
    """The first estimate that converges, or else the lowest."""
    failures = []
    for optimum in _candidates(searched, starts):
        with suppress(NoModeError):
            if (found := estimate(assessment.model, assessment.parameters, optimum)).converged:
                return found
            failures.append(found)
    if not failures:
        raise InputError(
            "the likelihood cannot be worked out at any start values. Check the data for a value in the wrong units, "
            "or choose a simpler model."
        )
    return min(failures, key=lambda failure: failure.optimum.mode.nll)


def _candidates(searched: Callable[[int], Optimum | None], starts: int) -> Iterator[Optimum]:
    """Optima from the lowest up, leaving out any that was reached before."""
    seen: list[float] = []
    for numbers in (range(starts), *([starts + more] for more in range(SECOND_CHANCES))):
        for optimum in sorted(filter(None, map(searched, numbers)), key=lambda one: one.mode.nll):
            if not any(abs(optimum.mode.nll - nll) < checks.SAME_NLL for nll in seen):
                seen.append(optimum.mode.nll)
                yield optimum


def _restarts(model: CatchAtAge, optima: dict[int, Optimum | None]) -> xr.Dataset:
    rows = [
        (one.mode.nll, one.converged, model.at(one.mode.x).population().ssb[-1]) if one else (np.nan, 0, np.nan)
        for one in optima.values()
    ]
    columns = zip(("nll", "converged", "last_ssb"), np.array(rows, dtype=float).T, strict=True)
    return xr.Dataset({name: ("restart", values) for name, values in columns}, {"restart": list(optima)})
