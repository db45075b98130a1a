"""Numbers at age: free in the first year, then recruits and survivors, either of which may be random."""

from dataclasses import replace
from typing import Annotated, Literal

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from pydantic import Field

from mse.arrays import Numbers, namespace
from mse.parts import Part
from operating_models.age_structured.equations import survivors
from operating_models.laplace.parameters import LOG, SD
from operating_models.state_space.declaration import Declaration
from operating_models.state_space.deviations import Correlation, Deviations, by_year, declare_deviations
from operating_models.state_space.recruitment import ExpectedRecruits, FreeRecruits, RandomRecruits

RECRUITMENT_SIGMA, SURVIVAL_SIGMA = 0.7, 0.3
"""Start values."""


class ExactSurvival(Part):
    """A cohort declines by exactly exp(−Z)."""

    kind: Literal["exact"] = "exact"


class RandomSurvival(Part):
    """Log numbers at every age are random effects, which deviate from last year's survivors with one σ."""

    kind: Literal["random"] = "random"
    correlation: Correlation = Field(
        "iid", description="The deviations are independent, or AR(1) over ages, over years, or over both."
    )
    decoupled: bool = Field(
        True,
        description="Recruitment deviates on its own. If false it is the first age of this process, with its own σ.",
    )


Survival = Annotated[ExactSurvival | RandomSurvival, Field(discriminator="kind")]


class Cohorts(eqx.Module):
    log_first: Numbers
    """Positions, by age."""
    log_later: Numbers
    """Positions, by year from the second and by age: the first age alone if survival is exact."""
    expected_recruits: ExpectedRecruits | None
    recruitment: Deviations | None
    survival: Deviations | None
    """If it has a column for every age, recruitment is coupled to it."""

    def numbers(self, x: Numbers, z: Numbers) -> Numbers:
        first, later = jnp.exp(x[self.log_first]), jnp.exp(x[self.log_later])

        def year(numbers: Numbers, inputs: tuple[Numbers, Numbers]) -> tuple[Numbers, Numbers]:
            recruits, z = inputs
            numbers = jnp.concatenate([recruits, survivors(numbers, z)])
            return numbers, numbers

        if self.survival is None:
            later = jax.lax.scan(year, first, (later, z[:-1]))[1]
        return jnp.concatenate([first[None], later])

    def survival_deviations(self, x: Numbers, numbers: Numbers, z: Numbers) -> Numbers:
        """log N − log survivors, from the second year and the second age."""
        if self.survival is None:
            return np.zeros(z[1:, 1:].shape)
        return x[self.log_later][:, 1:] - namespace(x).log(survivors(numbers[:-1], z[:-1]))

    def nll(self, x: Numbers, numbers: Numbers, z: Numbers, ssb: Numbers, bias_correction: Numbers) -> Numbers:
        total, older = 0.0, self.survival_deviations(x, numbers, z)
        if self.expected_recruits is not None:
            first = x[self.log_later][:, :1] - self.expected_recruits.log(x, ssb)[:, None]
            if self.recruitment is None:
                older = jnp.concatenate([first, older], axis=1)
            else:
                total += self.recruitment.nll(x, first, bias_correction)
        return total if self.survival is None else total + self.survival.nll(x, older, bias_correction)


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
        older = declare_deviations(parameters, "survival", survival.correlation, SURVIVAL_SIGMA, len(start) - 1)
        parameters.link(1 + by_year(survival.correlation))
    else:
        parameters.link(np.inf)
    if isinstance(recruitment, RandomRecruits) and expected:
        correlation: Correlation = recruitment.correlation
        if isinstance(survival, RandomSurvival) and older and not survival.decoupled:
            correlation, log_sigma = survival.correlation, parameters.fixed("sigma[recruitment]", RECRUITMENT_SIGMA, SD)
            older = replace(older, log_sigma=np.append(log_sigma, older.log_sigma))
        else:
            recruits = declare_deviations(parameters, "recruitment", correlation, RECRUITMENT_SIGMA, 1)
        parameters.link(expected.lag + by_year(correlation))
    return Cohorts(np.array(log_first), log_later, expected, recruits, older)
