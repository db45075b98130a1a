"""A fit at its estimates, as labelled tables. `fitting` lists what they hold."""

from hashlib import sha256
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from operating_models.inference.laplace.estimate import Estimate
from operating_models.inference.laplace.joint_model import Slot
from operating_models.stocks.state_space.compositions import in_units
from operating_models.stocks.state_space.covariate import LatentCovariate
from operating_models.stocks.state_space.model import QUANTITIES, TRACKED, CatchAtAge, Population
from operating_models.stocks.state_space.residuals import composition_residuals
from operating_models.stocks.state_space.structure import Assessment

_LIMITS = np.array([0.0, ndtri(0.025), ndtri(0.975)])


def estimates(assessment: Assessment, found: Estimate) -> pd.DataFrame:
    """Limits are normal on the scale of estimation, which for yearly quantities is the log."""
    m, years = assessment.model.mortality, assessment.data.years
    m_is_estimated = bool(m.covariate or m.random) or isinstance(m.log_estimated, Slot)
    names = TRACKED if m_is_estimated else QUANTITIES
    logs, errors = found.track(np.arange(len(names) * len(years)))
    with np.errstate(over="ignore"):
        yearly = np.exp(logs[:, None] + errors[:, None] * _LIMITS) * (logs[:, None] > -200)
        rows = list(zip(np.repeat(names, len(years)), np.tile(years, len(names)), *yearly.T, strict=True))
        unknown = found.pinned | found.unidentified
        for position, error, flat in zip(found.marginal.free, found.standard_errors, unknown, strict=True):
            entry = assessment.parameters.entries[position]
            value, *limits = entry.scale.natural(found.x[position] + error * _LIMITS)
            rows.append((entry.name, None, value, *((np.nan, np.nan) if flat else limits)))
    return pd.DataFrame(rows, columns=["quantity", "year", "estimate", "lower", "upper"]).astype({"year": "Int64"})


def likelihood_terms(assessment: Assessment, x: np.ndarray) -> dict[str, Any]:
    """The terms of the joint nll at the mode of the random effects, leaving out those that the model lacks."""
    named: dict[str, float] = {}
    for term, values in assessment.model.at(x).components().items():
        if np.ndim(values):
            for role, own in by_role(assessment, np.arange(len(values))).items():
                kind = "catch" if role == "fleets" else "index"
                stem = f"nll_{kind}" if term == "totals" else f"nll_{kind}_composition"
                named |= {f"{stem}[{assessment.series[at].name}]": float(values[at]) for at in own}
        else:
            named[f"nll_{term}"] = float(values)
    return {name: value for name, value in named.items() if value}


def by_role(assessment: Assessment, values: Any) -> dict[str, Any]:
    """Something by series, split in two."""
    fleets = len(assessment.data.fleets)
    return {"fleets": values[:fleets], "indices": values[fleets:]}


def groups(assessment: Assessment, x: np.ndarray) -> dict[str, xr.Dataset]:
    data, model = assessment.data, assessment.model.at(x)
    stock = model.population()
    series = _series(assessment, model, stock)
    found = {role: series.isel(series=at) for role, at in by_role(assessment, np.arange(len(stock.at_age))).items()}
    deviations = model.cohorts.survival_deviations(stock.numbers, stock.f + stock.m)
    at_age = {
        "numbers": stock.numbers,
        "fishing_mortality": stock.f,
        "natural_mortality": stock.m,
        "survival_deviation": np.pad(deviations, ((1, 0), (1, 0)), constant_values=np.nan),
    }
    coordinates = {"year": data.years, "age": data.ages}
    found["stock"] = xr.Dataset({name: (("year", "age"), values) for name, values in at_age.items()}, coordinates)
    if covariate := model.mortality.covariate:
        found["covariate"] = _covariate(covariate)
    return found


def _series(assessment: Assessment, model: CatchAtAge, stock: Population) -> xr.Dataset:
    series = assessment.series
    observed, sd = np.array([one.total for one in series]), np.exp(model.totals.log_sd)
    compositions = np.array([one.composition for one in series])
    shares = stock.at_age * np.array([one.covered * in_units(one, one.composition_units) for one in series])
    residuals = np.full(shares.shape, np.nan)
    for group in model.compositions:
        residuals[list(group.series)] = composition_residuals(group, stock.at_age)
    error = model.totals.log_observed - model.totals.log_median(stock.at_age, model.bias_correction)
    arrays = {
        "units": np.array([one.units for one in series]),
        "likelihood": np.array(assessment.likelihoods),
        "observed": observed,
        "predicted": model.totals.predicted(stock.at_age) * (observed != 0),
        "sd": np.where(model.totals.seen, sd, np.nan),
        "residual": np.where(model.totals.seen, error / sd, np.nan),
        "observed_composition": compositions,
        "predicted_composition": shares / np.where(np.isnan(compositions), np.nan, shares.sum(axis=2, keepdims=True)),
        "composition_residual": residuals,
        "selectivity": np.broadcast_to(stock.selectivity, shares.shape)
        * np.array([one.usual_ages for one in series])[:, None],
    }
    coordinates = {"series": [one.name for one in series], "year": assessment.data.years, "age": assessment.data.ages}
    return xr.Dataset({name: (tuple(coordinates)[: one.ndim], one) for name, one in arrays.items()}, coordinates)


def _covariate(covariate: LatentCovariate) -> xr.Dataset:
    arrays = {
        "observed": np.where(covariate.seen, covariate.observed, np.nan),
        "sd": np.where(covariate.seen, np.exp(covariate.log_sd), np.nan),
        "predicted": covariate.values,
    }
    return xr.Dataset({name: ("year", one * covariate.unit) for name, one in arrays.items()}, {"year": covariate.years})


def aic_basis(assessment: Assessment) -> str:
    """A digest of the observations as the likelihood sees them: counts, or else proportions."""
    digest = sha256()
    for one, likelihood in zip(assessment.series, assessment.likelihoods, strict=True):
        scale = one.sample_size if likelihood.endswith("multinomial") else -1.0 * (one.sample_size > 0)
        digest.update(np.nan_to_num(np.column_stack([one.total, one.composition * scale[:, None]])).tobytes())
    if covariate := assessment.model.mortality.covariate:
        digest.update((covariate.observed * covariate.unit)[covariate.seen].tobytes())
    return digest.hexdigest()[:16]
