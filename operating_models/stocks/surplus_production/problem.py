"""From a fit's keys and data to the arrays that the sampler works on.

Biomass is in units of the largest catch, and each index of its highest value. Both are rounded far below any real
precision, so that tonnes and kilotonnes give the very same draws.
"""

import numpy as np
import xarray as xr

from operating_models.inference.bayesian.priors import Prior
from operating_models.stocks.surplus_production.posterior import Problem
from operating_models.stocks.surplus_production.settings import Settings

_DECIMALS = 9


def units_of(data: xr.Dataset) -> tuple[float, np.ndarray]:
    """Of biomass, and of each index."""
    return float(data["catch"].max()), data["observed_index"].max("observation_year").values


def problem_of(settings: Settings, data: xr.Dataset, last_year: int | None = None) -> Problem:
    """The fit to the data up to `last_year`, with the priors and the array sizes of the whole series."""
    unit, index_units = units_of(data)
    years = data["year"].values[0] + np.arange(max(36, 12 * (data.sizes["year"] // 12 + 1)))
    in_fit = years <= (data["year"].values[-1] if last_year is None else last_year)
    padded = data.reindex(year=years, observation_year=years).fillna({"catch": 0.0, "standard_error": 0.0})
    seen = padded["observed_index"].notnull().values & in_fit[:, None]
    log_index = np.log(np.where(seen, padded["observed_index"].values / index_units, 1.0)).round(_DECIMALS)
    trend, index_level = _trend(log_index, seen)
    q = [settings.q[name].density() if name in settings.q else None for name in data["index"].values]
    log_q_mean = np.array([prior.first if prior else np.nan for prior in q]) + np.log(unit / index_units)
    return Problem(
        in_fit=in_fit,
        catch=(padded["catch"].values * in_fit / unit).round(_DECIMALS),
        seen=seen,
        log_index=log_index,
        known_variance=settings.min_index_sd**2 + padded["standard_error"].values ** 2,
        trend=trend,
        index_level=index_level,
        r=settings.r.density(),
        k=_in_units(settings.k_prior(data), unit).density(),
        initial_depletion=settings.initial_depletion.density(),
        final_depletion=settings.final_depletion.density() if settings.final_depletion else None,
        shape=np.asarray(settings.median_shape()),
        log_shape_sd=np.asarray(getattr(settings.shape, "log_sd", 0.0)),
        q_power=np.array([float(prior is None and settings.flat_q == "linear") for prior in q]),
        log_q_mean=np.nan_to_num(log_q_mean).round(_DECIMALS),
        log_q_precision=np.array([prior.second**-2 if prior else 0.0 for prior in q]),
        catch_sd=np.asarray(settings.catch_sd),
        max_process_sd=np.asarray(settings.max_process_sd),
        depletion_limits=np.asarray(settings.depletion_limits),
    )


def _in_units(prior: Prior, unit: float) -> Prior:
    def scaled(value: float) -> float:
        return float(f"{value / unit:.{_DECIMALS}e}")

    centre = {key: scaled(value) for key in ("mean", "median") if (value := getattr(prior, key))}
    return prior.model_copy(update={"range": tuple(map(scaled, prior.range))} if prior.range else centre)


def _trend(log_index: np.ndarray, seen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Least squares for log index = trend[year] + level[index], with a smooth trend of mean 0 over the observations."""
    years, indices = np.eye(seen.shape[0]), np.eye(seen.shape[1])
    year, index = np.nonzero(seen)
    constraints = np.vstack([1.5 * np.diff(years, axis=0), seen.sum(1)])
    design = np.block([[years[year], indices[index]], [constraints, np.zeros((len(years), len(indices)))]])
    solution = np.linalg.lstsq(design, np.append(log_index[seen], np.zeros(len(years))))[0]
    return solution[: len(years)], solution[len(years) :]
