"""The Pella-Tomlinson production curve. It is here because stocks follow it and procedures assume it.

Depletion is P = B / K at the start of a year. The shape m is 2 for Schaefer's curve and 1 for Fox's.
"""

import numpy as np

from mse.arrays import Numbers, namespace

SCHAEFER, FOX = 2.0, 1.0


def growth_rate(log_depletion: Numbers, r: Numbers, shape: Numbers) -> Numbers:
    """Surplus production for each unit of biomass: r / (m − 1) · (1 − P^(m − 1)), which is −r · log P at m = 1."""
    xp = namespace(log_depletion, r, shape)
    bend = _bend(shape)
    return -r * xp.expm1(bend * log_depletion) / bend


def growth_rate_slope(log_depletion: Numbers, r: Numbers, shape: Numbers) -> Numbers:
    """The derivative of `growth_rate` in log P."""
    return -r * namespace(log_depletion, r, shape).exp(_bend(shape) * log_depletion)


def equilibrium_depletion(harvest_rate: np.ndarray, r: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """The P at which `growth_rate` equals the harvest rate; 0 if there is none."""
    bend = _bend(shape)
    change = -bend * harvest_rate / r
    return np.where(change > -1, np.exp(np.log1p(np.where(change > -1, change, 0.0)) / bend), 0.0)


def depletion_at_msy(shape: Numbers) -> Numbers:
    """Bmsy / K = m^(−1 / (m − 1))."""
    xp, bend = namespace(shape), _bend(shape)
    return xp.exp(-xp.log1p(bend) / bend)


def harvest_rate_at_msy(r: Numbers, shape: Numbers) -> Numbers:
    return r / shape


def shape_for(b_msy_over_k: Numbers) -> Numbers:
    """The inverse of `depletion_at_msy`, by Newton's method on log m, for Bmsy / K from 0.1 to 0.9."""
    xp = namespace(b_msy_over_k)
    log_shape = 6 * (b_msy_over_k - np.exp(-1))
    for _ in range(5):
        here, above = (depletion_at_msy(xp.exp(log_shape + step)) for step in (0.0, 1e-5))
        log_shape = log_shape - (here - b_msy_over_k) * 1e-5 / (above - here)
    return xp.exp(log_shape)


def _bend(shape: Numbers) -> Numbers:
    """m − 1, kept just off zero, where each formula has Fox's as its limit."""
    xp = namespace(shape)
    return xp.where(xp.abs(shape - 1) < 1e-12, 1e-12, shape - 1)


def production(biomass: Numbers, r: Numbers, k: Numbers, shape: Numbers, depensation: Numbers) -> Numbers:
    """A year's surplus. Below `depensation` · K, the growth rate falls in proportion to the biomass."""
    xp = namespace(biomass, r)
    depletion = xp.maximum(biomass / k, 1e-30)
    return biomass * growth_rate(xp.log(depletion), r, shape) * depletion / xp.maximum(depletion, depensation)
