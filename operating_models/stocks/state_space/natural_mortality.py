"""Natural mortality: given or estimated, and perhaps varying at random or tied to a covariate."""

from typing import Annotated, Literal, Self

import equinox as eqx
import numpy as np
from pydantic import Field, model_validator

from mse.arrays import Numbers, namespace
from mse.errors import InputError
from mse.parts import Part, Positive
from operating_models.formats.assessment_data import AssessmentData
from operating_models.inference.laplace.joint_model import slot
from operating_models.inference.laplace.parameters import LOG, ZERO
from operating_models.stocks.state_space.covariate import Covariate, LatentCovariate
from operating_models.stocks.state_space.declaration import Declaration, block_name, blocks_of, compact
from operating_models.stocks.state_space.deviations import RandomSeries, declare_deviations

SIGMA = 0.1
"""The start value for random effects."""


class Mortality(eqx.Module):
    """M[y, a] = given[y, a] · exp(estimated[y, a] + deviation[y, a] + β · X[y − lag])."""

    given: Numbers
    log_estimated: Numbers
    covariate: LatentCovariate | None
    random: RandomSeries | None
    """By year and group of ages."""
    deviation: Numbers
    """Those random effects, by year and age."""
    age_group: tuple[int, ...] = eqx.field(static=True)

    def __call__(self) -> Numbers:
        effect = 0.0 if self.covariate is None else self.covariate.effect * self.covariate.acting[:, None]
        return self.given * namespace(self.given).exp(self.log_estimated + self.deviation + effect)


class _NaturalMortality(Part):
    value: Positive | list[Positive] | None = Field(
        default=None, description="M at all ages, or at each, in place of the data's. An estimate starts from it."
    )
    covariate: Covariate | None = Field(default=None, description="A series that multiplies M by exp(β · X).")

    random_effects: Literal["random_walk", "ar1_y", "2dar1"] | None = Field(
        default=None,
        description="Log M deviates from year to year: as a random walk from the first year, as an AR(1) over years, "
        "or as an AR(1) over both years and groups of ages.",
    )
    age_groups: list[int] | None = Field(
        default=None,
        description="The ages at which a new group starts. Each group has its own deviations. By default all ages are "
        "one group, but with 2dar1 each age is a group.",
    )

    @model_validator(mode="after")
    def _groups_have_effects(self) -> Self:
        if self.age_groups is not None and not self.random_effects:
            raise ValueError("age_groups are for random_effects. Choose those, or leave the groups out.")
        return self

    def given(self, data: AssessmentData) -> np.ndarray:
        if isinstance(self.value, list) and len(self.value) != len(data.ages):
            raise InputError(f"value: there are {len(self.value)} values for {len(data.ages)} ages.")
        m = np.broadcast_to(data.natural_mortality if self.value is None else self.value, data.maturity.shape)
        if not (m > 0).all():
            year, age = np.argwhere(~(m > 0))[0]
            raise InputError(
                f"the data's M is not positive in {data.years[year]} at age {data.ages[age]}. Give a value."
            )
        return m

    def declare(self, declaration: Declaration) -> Mortality:
        given = self.given(declaration.data)
        positions = self._declare_blocks(declaration, given)
        covariate = self.covariate.declare(declaration) if self.covariate else None
        ages = declaration.data.ages
        by_default = ages.tolist() if self.random_effects == "2dar1" else []
        group = blocks_of(ages, by_default if self.age_groups is None else self.age_groups, "age_groups")
        random = self._declare_effects(declaration, group[-1] + 1)
        deviation = slot(compact(random.values.positions[:, group])) if random else np.zeros((1, 1))
        level = np.where(positions == ZERO, given, 1.0), slot(compact(positions))
        return Mortality(*level, covariate, random, deviation, tuple(group.tolist()))

    def _declare_effects(self, declaration: Declaration, groups: int) -> RandomSeries | None:
        if self.random_effects is None:
            return None
        parameters, years, walks = declaration.parameters, declaration.data.years, self.random_effects == "random_walk"
        positions = np.full((len(years), groups), ZERO)
        positions[walks:] = parameters.random("M", np.zeros((len(years) - walks, groups)), years[walks:])
        parameters.link(1)
        correlation = "iid" if self.random_effects == "random_walk" else self.random_effects
        return RandomSeries(slot(positions), declare_deviations(parameters, "M", correlation, SIGMA, groups), walks)

    def _declare_blocks(self, declaration: Declaration, given: np.ndarray) -> np.ndarray:
        return np.full(given.shape, ZERO)


class FixedMortality(_NaturalMortality):
    """M is as in the data, or as given here."""

    kind: Literal["fixed"] = "fixed"


class EstimatedMortality(_NaturalMortality):
    """One M is estimated for each block of years and ages."""

    kind: Literal["estimated"] = "estimated"
    year_blocks: list[int] = Field(default=[], description="The years in which a new block starts.")
    age_blocks: list[int] = Field(default=[], description="The ages at which a new block starts.")
    from_year: int | None = Field(default=None, description="M is estimated from this year on, and is fixed before it.")

    def _declare_blocks(self, declaration: Declaration, given: np.ndarray) -> np.ndarray:
        years, ages = declaration.data.years, declaration.data.ages
        first = years[0] if self.from_year is None else self.from_year
        blocks_of(years, [first], "from_year")
        year_block = blocks_of(years, self.year_blocks, "year_blocks")
        age_block = blocks_of(ages, self.age_blocks, "age_blocks")
        positions = np.full(given.shape, ZERO)
        for period in np.unique(year_block[years >= first]):
            for group in np.unique(age_block):
                rows, columns = (year_block == period) & (years >= first), age_block == group
                name = (block_name(years, rows) + block_name(ages, columns, "age "))[1:]
                cells = np.ix_(rows, columns)
                positions[cells] = declaration.parameters.fixed(f"M[{name}]" if name else "M", given[cells].mean(), LOG)
        return positions


NaturalMortality = Annotated[FixedMortality | EstimatedMortality, Field(discriminator="kind")]
