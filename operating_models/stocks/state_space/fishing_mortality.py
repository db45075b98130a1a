"""Each fleet's F: a parameter of its own in every year, or a random walk."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from mse.parts import Part
from operating_models.formats.assessment_data import Fleet
from operating_models.inference.laplace.joint_model import slot
from operating_models.inference.laplace.parameters import LOG, ZERO
from operating_models.stocks.state_space.declaration import Declaration, nearest
from operating_models.stocks.state_space.deviations import RandomSeries, declare_deviations

SIGMA = 0.3
"""The start value for a random walk."""


def _start(declaration: Declaration, fleet: Fleet, selectivity: np.ndarray) -> np.ndarray:
    start = np.minimum(declaration.rough.multipliers(fleet, selectivity), 2 * declaration.rough.f)
    return start[nearest(fleet.total > 0)]


class FreeF(Part):
    """Each fleet's F in each year is a fixed effect. A year whose catch is unknown shares the nearest year's F."""

    kind: Literal["fixed_effects"] = "fixed_effects"

    def declare(self, declaration: Declaration, fleet: Fleet, selectivity: np.ndarray) -> tuple[np.ndarray, None]:
        """The position of log F in each year, and no random effects."""
        years, known, start = declaration.data.years, fleet.total > 0, _start(declaration, fleet, selectivity)
        positions = np.full(len(years), ZERO)
        for at in np.flatnonzero(known):
            positions[at] = declaration.parameters.fixed(f"f[{fleet.name},{years[at]}]", start[at], LOG, time=years[at])
        if (unknown := np.isnan(fleet.total)).any():
            declaration.note("catch_unknown", name=fleet.name, years=", ".join(map(str, years[unknown])))
        return positions[nearest(known)], None


class RandomF(Part):
    """Each fleet's log F is a random walk with its own σ. Fixed effects would bias the σ of survival low."""

    kind: Literal["random_walk"] = "random_walk"

    def declare(
        self, declaration: Declaration, fleet: Fleet, selectivity: np.ndarray
    ) -> tuple[np.ndarray, RandomSeries]:
        parameters, years, start = (
            declaration.parameters,
            declaration.data.years,
            _start(declaration, fleet, selectivity),
        )
        first = parameters.fixed(f"f[{fleet.name},{years[0]}]", start[0], LOG)
        positions = np.append(first, parameters.random(f"log f[{fleet.name}]", np.log(start[1:]), years[1:]))
        parameters.link(1)
        steps = declare_deviations(parameters, f"{fleet.name} F", "iid", SIGMA, 1)
        return positions, RandomSeries(slot(positions[:, None]), steps, walks=True)


FishingMortality = Annotated[FreeF | RandomF, Field(discriminator="kind")]
