"""Numbers at age: free in the first year, then recruits and survivors, either of which may be random."""

from dataclasses import replace
from typing import Annotated, Literal

import equinox as eqx
import numpy as np
from pydantic import Field

from mse.arrays import Numbers, namespace
from mse.equations.at_age import survivors
from mse.parts import Part
from operating_models.inference.laplace.joint_model import slot
from operating_models.inference.laplace.parameters import LOG, SD, ZERO
from operating_models.inference.laplace.smooth import log
from operating_models.stocks.state_space.declaration import Declaration
from operating_models.stocks.state_space.deviations import Correlation, Deviations, by_year, declare_deviations
from operating_models.stocks.state_space.recruitment import ExpectedRecruits, FreeRecruits, RandomRecruits

RECRUITMENT_SIGMA, SURVIVAL_SIGMA = 0.7, 0.3
"""Start values."""
_SURVIVAL_SD = replace(SD, limits=(np.log(0.01), np.inf))
"""Any less makes no difference to the stock, and leaves the numbers in a valley too narrow for Newton's method."""


class ExactSurvival(Part):
    """A cohort declines by exactly exp(−Z)."""

    kind: Literal["exact"] = "exact"


class RandomSurvival(Part):
    """Log numbers at every age are random effects, which deviate from last year's survivors with one σ."""

    kind: Literal["random"] = "random"
    correlation: Correlation = Field(
        default="iid", description="The deviations are independent, or AR(1) over ages, over years, or over both."
    )
    decoupled: bool = Field(
        default=True,
        description="Recruitment deviates on its own. If false it is the first age of this process, with its own σ.",
    )


Survival = Annotated[ExactSurvival | RandomSurvival, Field(discriminator="kind")]


class Cohorts(eqx.Module):
    log_numbers: Numbers
    """By year and age. If survival is exact, zero but for the first year and the first age."""
    log_recruits: Numbers
    """From the second year, as one column."""
    log_older: Numbers | None
    """From the second year and the second age; None if survival is exact."""
    expected_recruits: ExpectedRecruits | None
    recruitment: Deviations | None
    """None if recruits are fixed effects, or are the first column of `survival`."""
    survival: Deviations | None

    def numbers(self, z: Numbers) -> Numbers:
        return _without_error(self.log_numbers, z) if self.log_older is None else namespace(z).exp(self.log_numbers)

    def survival_deviations(self, numbers: Numbers, z: Numbers) -> Numbers:
        """log N − log survivors, from the second year and the second age."""
        if self.log_older is None:
            return np.zeros((len(z) - 1, z.shape[1] - 1))
        return self.log_older - log(survivors(numbers, z)[:-1])

    def nll(self, numbers: Numbers, z: Numbers, ssb: Numbers, bias_correction: bool) -> Numbers:
        total, older = 0.0, self.survival_deviations(numbers, z)
        if self.expected_recruits is not None:
            first = self.log_recruits - self.expected_recruits.log(ssb)[:, None]
            if self.recruitment is None:
                older = namespace(z).concatenate([first, older], axis=1)
            else:
                total += self.recruitment.nll(first, bias_correction)
        return total if self.survival is None else total + self.survival.nll(older, bias_correction)


def _without_error(log_entering: Numbers, z: Numbers) -> Numbers:
    """What repeating `survivors` gives, in closed form, since the derivatives of a loop are slow.

    Log numbers are sums along each cohort. The plus group sums all who have entered it, less their mortality since.
    """
    xp, (years, ages) = namespace(z), z.shape
    steps = (log_entering - xp.pad(z[:-1, :-1], ((1, 0), (1, 0)))).T[::-1]
    by_cohort = xp.pad(steps, ((0, 0), (0, ages))).ravel()[:-ages].reshape(ages, -1)
    summed = np.triu(np.ones((ages, ages))) @ by_cohort
    arrived = xp.exp(xp.pad(summed.ravel(), (0, ages)).reshape(ages, -1)[::-1, :years].T)
    endured = (np.tri(years, k=-1) - 0.5) @ z[:, -1]
    plus_group = xp.exp(-endured) * (np.tri(years) @ (arrived[:, -1] * xp.exp(endured)))
    return xp.concatenate([arrived[:, :-1], plus_group[:, None]], axis=1)


def declare_cohorts(
    declaration: Declaration, recruitment: FreeRecruits | RandomRecruits, survival: ExactSurvival | RandomSurvival
) -> Cohorts:
    parameters, start, (first, *years) = declaration.parameters, declaration.rough.numbers, declaration.data.years
    log_first = [
        parameters.fixed(f"numbers[{first},age {age}]", numbers, replace(LOG, saturates=True))
        for age, numbers in zip(declaration.data.ages, start, strict=True)
    ]
    log_start = np.tile(np.log(start), (len(years), 1))
    expected = recruits = older = None
    if isinstance(recruitment, RandomRecruits):
        expected = recruitment.declare(declaration)
        log_later = parameters.random("log recruits", log_start[:, :1], years)
    else:
        log_later = np.array([[parameters.fixed(f"recruitment[{year}]", start[0], LOG, time=year)] for year in years])
    if isinstance(survival, RandomSurvival):
        log_later = np.hstack([log_later, parameters.random("log numbers", log_start[:, 1:], years)])
        older = declare_deviations(
            parameters, "survival", survival.correlation, SURVIVAL_SIGMA, len(start) - 1, _SURVIVAL_SD
        )
        parameters.link(1 + by_year(survival.correlation))
    else:
        parameters.link(np.inf)
    if isinstance(recruitment, RandomRecruits) and expected:
        correlation: Correlation = recruitment.correlation
        if isinstance(survival, RandomSurvival) and older and not survival.decoupled:
            correlation, log_sigma = survival.correlation, parameters.fixed("sigma[recruitment]", RECRUITMENT_SIGMA, SD)
            older = replace(older, log_sigma=slot([log_sigma, *older.log_sigma.positions.repeat(len(start) - 1)]))
        else:
            recruits = declare_deviations(parameters, "recruitment", correlation, RECRUITMENT_SIGMA, 1)
        parameters.link(expected.lag + by_year(correlation))
    log_numbers = np.full((len(years) + 1, len(start)), ZERO)
    log_numbers[0], log_numbers[1:, : log_later.shape[1]] = log_first, log_later
    log_older = slot(log_later[:, 1:]) if older else None
    return Cohorts(slot(log_numbers), slot(log_later[:, :1]), log_older, expected, recruits, older)
