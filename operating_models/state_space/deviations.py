"""Normal deviations by year and by age (or by parameter), with AR(1) correlation along either or both.

Cov(e[y, i], e[y', j]) = τ_i · τ_j · ρ_year^|y − y'| · ρ_age^|i − j|,    τ = σ / sqrt((1 − ρ_year²)(1 − ρ_age²))
"""

from typing import Literal, TypeAlias

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from mse.arrays import Numbers, namespace
from operating_models.laplace.parameters import CORRELATION, SD, Parameters, Scale

Correlation: TypeAlias = Literal["iid", "ar1_a", "ar1_y", "2dar1"]


def normal_nll(residual: Numbers, log_sd: Numbers) -> Numbers:
    return 0.5 * (residual * jnp.exp(-log_sd)) ** 2 + log_sd + 0.5 * np.log(2 * np.pi)


def by_year(correlation: Correlation) -> bool:
    return correlation in ("ar1_y", "2dar1")


class Deviations(eqx.Module):
    """The positions of the parameters of one field of deviations."""

    log_sigma: Numbers
    """One for each column."""
    rho_year: Numbers
    rho_age: Numbers

    def correlations(self, x: Numbers) -> tuple[Numbers, Numbers]:
        return namespace(x).tanh(x[..., self.rho_year]), namespace(x).tanh(x[..., self.rho_age])

    def log_tau(self, x: Numbers) -> Numbers:
        """The log of each column's marginal sd."""
        xp, (rho_year, rho_age) = namespace(x), self.correlations(x)
        return x[..., self.log_sigma] - 0.5 * xp.log((1 - rho_year**2) * (1 - rho_age**2))[..., None]

    def nll(self, x: Numbers, deviations: Numbers, bias_correction: Numbers = 0.0) -> Numbers:
        """With a `bias_correction` of 1, it is e + τ²/2 that has mean zero."""
        (rho_year, rho_age), log_tau = self.correlations(x), self.log_tau(x)
        years, ages = deviations.shape
        standard = deviations * jnp.exp(-log_tau) + bias_correction * jnp.exp(log_tau) / 2
        (along_years, log_year), (along_ages, log_age) = _whitening(years, rho_year), _whitening(ages, rho_age)
        white = along_years @ standard @ along_ages.T
        return normal_nll(white, 0.0).sum() + years * log_tau.sum() + ages * log_year + years * log_age


def _whitening(size: int, rho: Numbers) -> tuple[Numbers, Numbers]:
    """The matrix that turns a stationary AR(1) of unit variance into independent draws, and minus its log det."""
    innovation = jnp.sqrt(1 - rho**2)
    scale = jnp.where(np.arange(size) > 0, 1 / innovation, 1.0)
    return scale[:, None] * (jnp.eye(size) - rho * jnp.eye(size, k=-1)), (size - 1) * jnp.log(innovation)


def declare_deviations(
    parameters: Parameters, name: str, correlation: Correlation, sigma: float, columns: int, scale: Scale = SD
) -> Deviations:
    """Declare one σ and the correlations that are asked for. The others are held at zero."""
    by_age = correlation in ("ar1_a", "2dar1") and columns > 1
    return Deviations(
        np.full(columns, parameters.fixed(f"sigma[{name}]", sigma, scale)),
        np.array(parameters.fixed(f"rho_year[{name}]", 0.0, CORRELATION, held=not by_year(correlation))),
        np.array(parameters.fixed(f"rho_age[{name}]", 0.0, CORRELATION, held=not by_age)),
    )
