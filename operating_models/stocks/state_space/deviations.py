"""Normal deviations by year and by age (or by parameter), with AR(1) correlation along either or both.

Cov(e[y, i], e[y', j]) = τ_i · τ_j · ρ_year^|y − y'| · ρ_age^|i − j|,    τ = σ / sqrt((1 − ρ_year²)(1 − ρ_age²))
"""

from typing import Literal, TypeAlias

import equinox as eqx
import numpy as np

from mse.arrays import Numbers, namespace
from operating_models.inference.laplace.joint_model import slot
from operating_models.inference.laplace.parameters import CORRELATION, SD, Parameters, Scale
from operating_models.inference.laplace.smooth import smooth

Correlation: TypeAlias = Literal["iid", "ar1_a", "ar1_y", "2dar1"]


def normal_nll(residual: Numbers, log_sd: Numbers) -> Numbers:
    return 0.5 * (residual * namespace(log_sd).exp(-log_sd)) ** 2 + log_sd + 0.5 * np.log(2 * np.pi)


def by_year(correlation: Correlation) -> bool:
    return correlation in ("ar1_y", "2dar1")


class Deviations(eqx.Module):
    """The distribution of one field of deviations. Each correlation is held as atanh(ρ), or None if there is none."""

    log_sigma: Numbers
    """One for all columns, or one for each."""
    atanh_rho_year: Numbers | None
    atanh_rho_age: Numbers | None

    @property
    def correlations(self) -> list[Numbers]:
        return [0.0 if one is None else _rho(one) for one in (self.atanh_rho_year, self.atanh_rho_age)]

    @property
    def log_tau(self) -> Numbers:
        """The log of the marginal sd."""
        atanhs = (one for one in (self.atanh_rho_year, self.atanh_rho_age) if one is not None)
        return sum((_log_inflation(one)[..., None] for one in atanhs), self.log_sigma)

    def nll(self, deviations: Numbers, bias_correction: bool = False) -> Numbers:
        """With bias correction, it is e + τ²/2 that has mean zero."""
        xp = namespace(deviations)
        if bias_correction:
            deviations = deviations + xp.exp(2 * self.log_tau) / 2
        white, log_scale = deviations * xp.exp(-self.log_sigma), deviations.size * self.log_sigma.mean()
        for atanh_rho in (self.atanh_rho_year, self.atanh_rho_age):
            if atanh_rho is not None:
                white = _innovations(white, atanh_rho)
                log_scale += white.shape[1] * _log_inflation(atanh_rho)
            white = white.T
        return 0.5 * (white**2).sum() + log_scale + 0.5 * deviations.size * np.log(2 * np.pi)


class RandomSeries(eqx.Module):
    """Random effects by year and column, which either are deviations or change by them from one year to the next."""

    values: Numbers
    deviations: Deviations
    walks: bool = eqx.field(static=True)

    def nll(self) -> Numbers:
        return self.deviations.nll(self.values[1:] - self.values[:-1] if self.walks else self.values)


@smooth
def _log_inflation(atanh_rho: Numbers) -> Numbers:
    """log(τ / σ) = −½ log(1 − ρ²)."""
    xp = namespace(atanh_rho)
    return xp.log((1 + xp.exp(2 * atanh_rho)) / 2) - atanh_rho


_rho = smooth(lambda atanh_rho: 1 - 2 / (1 + namespace(atanh_rho).exp(2 * atanh_rho)))
_deflation = smooth(lambda atanh_rho: namespace(atanh_rho).exp(-_log_inflation(atanh_rho)))


def _innovations(series: Numbers, atanh_rho: Numbers) -> Numbers:
    """Of a stationary AR(1) along the first axis. The first is scaled by sqrt(1 − ρ²), to the variance of the rest."""
    first, later = series[:1] * _deflation(atanh_rho), series[1:] - _rho(atanh_rho) * series[:-1]
    return namespace(series).concatenate([first, later])


def declare_deviations(
    parameters: Parameters, name: str, correlation: Correlation, sigma: float, columns: int, scale: Scale = SD
) -> Deviations:
    """Declare one σ and the correlations that are asked for."""
    by_age = correlation in ("ar1_a", "2dar1") and columns > 1
    return Deviations(
        slot([parameters.fixed(f"sigma[{name}]", sigma, scale)]),
        slot(parameters.fixed(f"rho_year[{name}]", 0.0, CORRELATION)) if by_year(correlation) else None,
        slot(parameters.fixed(f"rho_age[{name}]", 0.0, CORRELATION)) if by_age else None,
    )
