"""Natural mortality: given or estimated, and perhaps tied to a covariate."""

from typing import Annotated, Literal

import equinox as eqx
import numpy as np
from pydantic import Field

from mse.arrays import Numbers, namespace
from mse.errors import InputError
from mse.parts import Part, Positive
from operating_models.formats.assessment_data import AssessmentData
from operating_models.inference.laplace.joint_model import slot
from operating_models.inference.laplace.parameters import LOG, ZERO
from operating_models.stocks.state_space.covariate import Covariate, LatentCovariate
from operating_models.stocks.state_space.declaration import Declaration, block_name, blocks_of, compact


class Mortality(eqx.Module):
    """M[y, a] = given[y, a] · exp(estimated[y, a] + β · X[y − lag])."""

    given: Numbers
    log_estimated: Numbers
    covariate: LatentCovariate | None

    def __call__(self) -> Numbers:
        effect = 0.0 if self.covariate is None else self.covariate.effect * self.covariate.acting[:, None]
        return self.given * namespace(self.given).exp(self.log_estimated + effect)


class _NaturalMortality(Part):
    value: Positive | list[Positive] | None = Field(
        default=None, description="M at all ages, or at each, in place of the data's. An estimate starts from it."
    )
    covariate: Covariate | None = Field(default=None, description="A series that multiplies M by exp(β · X).")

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
        return Mortality(np.where(positions == ZERO, given, 1.0), slot(compact(positions)), covariate)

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
