"""The equations of a delay-difference year, for fitting and for projecting, in NumPy or JAX.

Fish recruit, mature and become fully selected at one age, so biomass and numbers at 1 January describe the stock.
"""

from typing import NamedTuple

from mse.arrays import Numbers, namespace
from mse.equations.at_age import catch_at_age
from mse.equations.stock_recruit import beverton_holt_from_steepness


class Biology(NamedTuple):
    """Natural mortality, and growth along the Ford-Walford line: weight[a] = alpha + rho · weight[a − 1]."""

    natural_mortality: Numbers
    alpha: Numbers
    rho: Numbers
    recruit_weight: Numbers

    def weight_range(self) -> tuple[float, float]:
        """The weights of a recruit and of the oldest fish, lightest first."""
        oldest = self.alpha / (1 - self.rho) if self.rho < 1 else float("inf")
        return min(self.recruit_weight, oldest), max(self.recruit_weight, oldest)


class Abundance(NamedTuple):
    biomass: Numbers
    numbers: Numbers


def survive_and_grow(stock: Abundance, survival: Numbers, biology: Biology) -> Abundance:
    """Next year's stock before its recruits: S · (α · N + ρ · B) and S · N, where S = exp(−M − F)."""
    return Abundance(survival * (biology.alpha * stock.numbers + biology.rho * stock.biomass), survival * stock.numbers)


def recruit(survivors: Abundance, recruits: Numbers, biology: Biology) -> Abundance:
    return Abundance(survivors.biomass + biology.recruit_weight * recruits, survivors.numbers + recruits)


def harvest_rate(f: Numbers, natural_mortality: Numbers) -> Numbers:
    """Catch over 1 January biomass: F / (F + M) · (1 − exp(−M − F))."""
    return catch_at_age(1.0, f, f + natural_mortality)


def per_recruit(f: Numbers, biology: Biology) -> Abundance:
    """The equilibrium at a constant F, for each yearly recruit."""
    survival = namespace(f, biology.natural_mortality).exp(-biology.natural_mortality - f)
    mean_weight = (survival * biology.alpha + biology.recruit_weight * (1 - survival)) / (1 - biology.rho * survival)
    return Abundance(mean_weight / (1 - survival), 1 / (1 - survival))


def stock_recruit_parameters(r0: Numbers, steepness: Numbers, biology: Biology) -> tuple[Numbers, Numbers]:
    """The α and β of the Beverton-Holt curve."""
    return beverton_holt_from_steepness(r0, steepness, r0 * per_recruit(0.0, biology).biomass)
