"""Searches from jittered start values, which show whether an optimum is only a local one."""

import numpy as np

from operating_models.inference.laplace.estimate import search
from operating_models.inference.laplace.joint_model import JointModel
from operating_models.inference.laplace.marginal import NoModeError
from operating_models.inference.laplace.optimiser import Optimum
from operating_models.inference.laplace.parameters import Parameters

JITTER = 0.3
"""The sd of the noise, on the scale of estimation."""


def restart(model: JointModel, parameters: Parameters, number: int) -> Optimum | None:
    """Number 0 is from the declared start values, and each other always has the same jitter. None if it fails."""
    x, free = parameters.start, parameters.free()
    if number:
        x[free] += np.random.default_rng(number).normal(0, JITTER, len(free))
    try:
        return search(model, parameters, x)
    except NoModeError:
        return None
