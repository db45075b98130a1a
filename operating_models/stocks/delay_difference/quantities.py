"""All that is reported of some trajectories, whether they are posterior draws or the mode alone."""

import numpy as np
import xarray as xr

from mse.equations.delay_difference import Abundance, recruit, stock_recruit_parameters, survive_and_grow
from mse.equations.stock_recruit import beverton_holt
from operating_models.dynamics.delay_difference import equilibrium
from operating_models.inference.bayesian.draws import as_groups
from operating_models.reference_points.searches import f_at_peak
from operating_models.stocks.delay_difference.density import Problem, Trajectory
from operating_models.stocks.delay_difference.settings import Settings

_HIGHEST_F_MSY = 5.0


def quantities(stock: Trajectory, data: xr.Dataset, settings: Settings, deviates: np.ndarray) -> xr.Dataset:
    """From trajectories by (chain, draw). Years run one past the catch, to the stock at the start of the next.

    `deviates` are standard normals by (chain, draw), for that year's recruitment if it is drawn.
    """
    problem, r0 = settings.problem(data), stock.recruitment[..., 0]
    curve = stock_recruit_parameters(r0[..., None], stock.steepness[..., None], problem.biology)
    years = stock.biomass.shape[-1]
    parents = stock.biomass[..., np.maximum(np.arange(years + 1) - problem.recruitment_lag, 0)]
    expected = beverton_holt(parents, *curve)
    drawn = expected[..., -1] * np.exp(settings.recruitment_sd * deviates - problem.residual_shift)
    recruits = drawn if settings.next_recruitment == "curve" else r0
    following = _next_year(stock, recruits, problem)

    def through_next(values: np.ndarray, last: np.ndarray) -> tuple[tuple[str], np.ndarray]:
        return ("year",), np.concatenate([values, last[..., None]], axis=-1)

    variables = {
        "R0": ((), r0),
        "B0": ((), stock.biomass[..., 0]),
        "steepness": ((), stock.steepness),
        **{name: ((), values.reshape(r0.shape)) for name, values in _at_msy(curve, problem).items()},
        "biomass": through_next(stock.biomass, following.biomass),
        "f": through_next(stock.f, np.full(r0.shape, np.nan)),
        "recruitment": through_next(stock.recruitment, recruits),
        "numbers": through_next(stock.numbers, following.numbers),
        "expected_recruitment": (("year",), expected),
    }
    coordinates = {"year": data["year"].values[0] + np.arange(years + 1)}
    found = as_groups(variables, coordinates, {})["posterior"]
    return found.assign(q=_index_scale(found, data) / settings.alive_at_index())


def _next_year(stock: Trajectory, recruits: np.ndarray, problem: Problem) -> Abundance:
    last, biology = Abundance(stock.biomass[..., -1], stock.numbers[..., -1]), problem.biology
    survival = np.exp(-biology.natural_mortality - stock.f[..., -1])
    return recruit(survive_and_grow(last, survival, biology), recruits, biology)


def _at_msy(curve: tuple[np.ndarray, np.ndarray], problem: Problem) -> dict[str, np.ndarray]:
    """NaN where yield has no peak. Recruits spawn before they are fished, so a steep curve may never collapse."""
    flat = curve[0].reshape(-1, 1), curve[1].reshape(-1, 1)
    f = f_at_peak(lambda f: equilibrium(f, problem.biology, flat).catch, len(flat[0]), _HIGHEST_F_MSY)
    found = equilibrium(f[:, None], problem.biology, flat)
    return {"MSY": found.catch, "Bmsy": found.ssb, "Fmsy": f}


def observed_indices(data: xr.Dataset) -> xr.DataArray:
    """By the `year`s of the catch."""
    return data["observed_index"].rename(observation_year="year").sel(year=data["year"])


def _index_scale(found: xr.Dataset, data: xr.Dataset) -> xr.DataArray:
    """The geometric mean of index over biomass."""
    observed = observed_indices(data)
    weights = observed.notnull() / observed.count("year")
    log_index, log_biomass = (xr.ufuncs.log(values) for values in (observed, found["biomass"]))
    return xr.ufuncs.exp(log_index.mean("year") - xr.dot(log_biomass, weights)).transpose(..., "index")
