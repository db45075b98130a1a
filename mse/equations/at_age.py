"""The equations of an age-structured year, for fitting and for projecting, in NumPy or JAX.

Age is the last axis and the last age is a plus group. Numbers are at 1 January, and `z` is total mortality, M + F.
"""

from mse.arrays import Numbers, namespace


def catch_at_age(numbers: Numbers, f: Numbers, z: Numbers) -> Numbers:
    """Baranov's catch in numbers: N · F/Z · (1 − exp(−Z))."""
    return numbers * f / z * (1 - namespace(z).exp(-z))


def numbers_at(time: Numbers, numbers: Numbers, z: Numbers) -> Numbers:
    """Those alive a share `time` through the year: N · exp(−time · Z)."""
    return numbers * namespace(z, time).exp(-time * z)


def spawning_biomass(numbers: Numbers, z: Numbers, time: Numbers, weight: Numbers, maturity: Numbers) -> Numbers:
    """SSB = Σ N · exp(−time · Z) · weight · maturity."""
    return (numbers_at(time, numbers, z) * weight * maturity).sum(axis=-1)


def survivors(numbers: Numbers, z: Numbers) -> Numbers:
    """Next year's numbers from the second age up."""
    return one_year_older(numbers_at(1.0, numbers, z))


def one_year_older(alive: Numbers) -> Numbers:
    """Those alive at the year's end, from the second age up. The plus group takes in the age below, and its own."""
    return namespace(alive).concatenate([alive[..., :-2], alive[..., -2:-1] + alive[..., -1:]], axis=-1)


def numbers_per_recruit(z: Numbers) -> Numbers:
    """Equilibrium numbers at age for each recruit, the plus group summed as a geometric series."""
    xp = namespace(z)
    reaching = xp.exp(z - xp.cumsum(z, axis=-1))
    return xp.concatenate([reaching[..., :-1], reaching[..., -1:] / (1 - xp.exp(-z[..., -1:]))], axis=-1)


def logistic_selectivity(ages: Numbers, a50: Numbers, k: Numbers) -> Numbers:
    """1 / (1 + exp(−(age − a50) / k)), divided by its value at the oldest age."""
    xp = namespace(ages, a50, k)
    curve = 1 / (1 + xp.exp(xp.minimum(-(ages - a50) / k, 300.0)))
    return curve / curve[..., -1:]
