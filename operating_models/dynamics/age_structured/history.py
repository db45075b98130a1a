"""The history of an age-structured stock: all that `mse.history` lists, and these variables.

Each may leave out a dimension along which it does not vary. The last age is a plus group.

Always there:

    numbers                              (simulation, year, age)   at 1 January
    fishing_mortality, natural_mortality (simulation, year, age)
    selectivity                          (simulation, year, age)   F over its yearly maximum
    stock_weight, catch_weight, maturity (simulation, year, age)
    process_error                        (simulation, year, age)   log N − log survivors, under the year and age moved
                                                                   into; zero in the first year and at the first age
    spawning_time                        (year)                    the share of the year before spawning
    index_selectivity, index_weight      (simulation, year, index, age)   the weight is 1 for an index in numbers
    q                                    (simulation, year, index)
    index_time, index_in_biomass         (index)

A projection keeps the last year's spawning time, index selectivity and q.

Optional, for the projection parts that use them. A parameter that is absent is estimated from the series.

    next_numbers                         (simulation, age)   1 January of the first projection year; NaN where unknown
    process_error_sd                     (simulation)        stationary, not conditional
    process_error_year_correlation, process_error_age_correlation   (simulation)
    process_error_bias_corrected         ()                  1 if exp(deviation) has a mean of 1, and not a median
    process_error_follows_recruitment    ()                  1 if recruits' deviations are this process's first age

    recruitment_curve                    ()                  its place in `CURVES`
    recruitment_scale, recruitment_bend  (simulation)        its parameters, as in `StockRecruit`
    recruitment_sd, recruitment_correlation   (simulation)   of the log deviations from it; the sd is stationary
    recruitment_bias_corrected           ()                  1 if the curve is the mean, and not the median

    m_deviation                          (simulation, age)   the random effect in the last year's log M
    m_age_group                          (age)               ages of one group, counted from 0, share a deviation
    m_sd                                 (simulation)        stationary, or of each step of a random walk
    m_year_correlation, m_age_correlation   (simulation)     the first is 1 for a random walk

    observed_catch_at_age                (observation_year, age)          real numbers, NaN where there is none
    observed_index_at_age                (observation_year, index, age)
    catch_at_age_sd, index_at_age_sd     (simulation, age), (simulation, index, age)   of their logs
    next_maturity, next_stock_weight, next_natural_mortality   (age)   of the first projection year, where known
    fbar_weight                          (age)               1 / their number at the ages of Fbar. `f` is then Fbar.

    mohns_rho                            ()                  of SSB; NaN if too few peels converged

    observed_survey_numbers              (observation_year)  X, NaN where missed. The model's own value is worked out
                                                             from an index's selectivity and time, and needs no q.
    m_intercept                          (simulation, age)   log M[y] = m_intercept + m_slope · X[y − m_lag]
    m_slope                              (simulation)
    m_lag                                ()                  1 if absent

    selectivity_a50, selectivity_k       (simulation, year)  of the fishery's `logistic_selectivity`, in true ages
    selectivity_mean_a50, selectivity_mean_k   (simulation)  their values at a deviation of zero
    selectivity_sd                       (simulation)        stationary, on the logit scale, for a50 between the first
                                                             age − 1 and the last age, and k between 0 and the number
                                                             of ages
    selectivity_year_correlation, selectivity_parameter_correlation   (simulation)

    length                               (year, region, age) mean length, NaN where there is none
    length_numbers                       (year, region, age) survey numbers, which weight the regions
    length_weight_a, length_weight_b     (region)            weight = a · length^b
    length_time                          ()                  the share of the year at which lengths are measured
    length_cv                            (simulation, age)   of the lengths of fish of one age
    length_by_month                      (simulation, age, month)   mean length, where a growth curve is known
    length_selectivity                   (simulation, length_bin)   the fishery's, at the middles of the bins

    fleet_share                          (simulation, year, fleet, age)   each fleet's part of the fishing mortality
    fleet_retention, fleet_discard_mortality, fleet_landed_weight, fleet_discarded_weight   the same dimensions
    dead_discards, live_discards         (simulation, year)  derived from those. `catch` includes the first.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from mse.arrays import Numbers
from mse.equations.at_age import catch_at_age, numbers_at, spawning_biomass, survivors
from mse.equations.fleets import deadly_share, fates
from mse.errors import InputError
from mse.history import History, index_names
from mse.language import Text

AT_AGE = ("numbers", "fishing_mortality", "natural_mortality", "stock_weight", "catch_weight", "maturity")
PARAMETERS = (
    *(f"process_error_{name}" for name in ("sd", "year_correlation", "age_correlation")),
    *(f"selectivity_{name}" for name in ("mean_a50", "mean_k", "sd", "year_correlation", "parameter_correlation")),
    "m_slope",
)
OF_FLEETS = tuple(
    f"fleet_{name}" for name in ("share", "retention", "discard_mortality", "landed_weight", "discarded_weight")
)
YEARLY = ("ssb", "biomass", "exploitable_biomass", "catch", "f", "recruitment")
DIMENSIONS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys((*AT_AGE, "selectivity", "process_error"), ("simulation", "year", "age")),
    **dict.fromkeys((*YEARLY, "selectivity_a50", "selectivity_k"), ("simulation", "year")),
    **dict.fromkeys(PARAMETERS, ("simulation",)),
    **dict.fromkeys((f"recruitment_{name}" for name in ("scale", "bend", "sd", "correlation")), ("simulation",)),
    **dict.fromkeys(("m_sd", "m_year_correlation", "m_age_correlation"), ("simulation",)),
    **dict.fromkeys(("next_numbers", "m_intercept", "m_deviation", "length_cv"), ("simulation", "age")),
    **dict.fromkeys(("m_age_group", "fbar_weight"), ("age",)),
    **dict.fromkeys(("next_maturity", "next_stock_weight", "next_natural_mortality"), ("age",)),
    "catch_at_age_sd": ("simulation", "age"),
    "length_by_month": ("simulation", "age", "month"),
    "length_selectivity": ("simulation", "length_bin"),
    "index_at_age_sd": ("simulation", "index", "age"),
    **dict.fromkeys(OF_FLEETS, ("simulation", "year", "fleet", "age")),
    **dict.fromkeys(("dead_discards", "live_discards"), ("simulation", "year")),
    **dict.fromkeys(("index_selectivity", "index_weight"), ("simulation", "year", "index", "age")),
    **dict.fromkeys(("q", "predicted_index"), ("simulation", "year", "index")),
    **dict.fromkeys(("index_time", "index_in_biomass"), ("index",)),
    **dict.fromkeys(("length", "length_numbers"), ("year", "region", "age")),
    **dict.fromkeys(("length_weight_a", "length_weight_b"), ("region",)),
    **dict.fromkeys(("m_lag", "length_time"), ()),
    "index_sd": ("simulation", "index"),
    "spawning_time": ("year",),
    "observed_survey_numbers": ("observation_year",),
    "observed_index": ("observation_year", "index"),
}


@dataclass(frozen=True)
class Index:
    """An index of abundance. Its arrays broadcast as NumPy's do, from the last axis."""

    name: str
    observed: Mapping[int, float]
    """By calendar year, which may run past the history. NaN or absent where missed."""
    selectivity: Numbers = 1.0
    """(simulation, year, age)."""
    time: float = 0.0
    weight: Numbers | None = None
    """(simulation, year, age), or None for an index in numbers."""
    q: Numbers | None = None
    """(simulation, year), so `q[:, None]` for one a simulation. If None, the geometric mean of observed / predicted."""
    units: Text = ""


def age_history(
    years: Sequence[int] | np.ndarray,
    ages: Sequence[int] | np.ndarray,
    indices: Sequence[Index] = (),
    *,
    observed_survey_numbers: Mapping[int, float] | None = None,
    regions: Sequence[str] = ("all",),
    fleets: Sequence[str] = (),
    length_bins: Sequence[float] | np.ndarray = (),
    **variables: Numbers,
) -> History:
    """A complete history from the six `AT_AGE` arrays and any other variable named above.

    An array has the dimensions listed above and broadcasts from the last, so maturity may be (age) and weights
    (year, age). Whatever is not given is derived; a `catch` or `ssb` that is given is kept.
    """
    if unknown := (set(variables) - set(DIMENSIONS)) | (set(AT_AGE) - set(variables)):
        raise TypeError(f"unknown or missing variables of an age history: {', '.join(sorted(unknown))}")
    years = np.asarray(years)
    given = {name: _with_all_axes(value, name) for name, value in {"spawning_time": 0.0, **variables}.items()}
    last = max([years[-1], *(year for index in indices for year in _seen(index.observed))])
    observation_years = np.arange(years[0], max([last, *_seen(observed_survey_numbers or {})]) + 1)
    arrays = derived(given) | given
    if fleets:
        _, arrays["dead_discards"], arrays["live_discards"] = np.moveaxis(fleet_catches(given).sum(axis=2), -1, 0)
    arrays |= _index_arrays(indices, arrays, observation_years) | given
    if observed_survey_numbers is not None:
        arrays["observed_survey_numbers"] = _by_year(observed_survey_numbers, observation_years)
    count = max(len(values) for name, values in arrays.items() if DIMENSIONS[name][:1] == ("simulation",))
    coordinates: dict[str, Numbers] = {
        "simulation": np.arange(count),
        "year": years,
        "age": np.asarray(ages),
        "index": np.array([index.name for index in indices], dtype=str),
        "observation_year": observation_years,
        **({"region": list(regions)} if "length" in given else {}),
        **({"length_bin": np.asarray(length_bins)} if len(length_bins) else {}),
        **({"fleet": np.array(fleets, dtype=str)} if fleets else {}),
    }
    sizes = {dimension: len(labels) for dimension, labels in coordinates.items()}
    units = json.dumps({index.name: index.units for index in indices}, default=vars)
    stored = {name: _stored(name, values, sizes) for name, values in arrays.items()}
    return xr.Dataset(stored, coordinates, {"index_units": units})


def array(history: History, name: str) -> np.ndarray:
    """A variable with all its dimensions. The simulation axis has length 1 if it is the same in every simulation."""
    variable, order = history.variables[name], DIMENSIONS[name]
    values = variable.values.transpose([variable.dims.index(axis) for axis in order if axis in variable.dims])
    values = values[tuple(slice(None) if axis in variable.dims else None for axis in order)]
    shape = [len(values) if axis == "simulation" else history.sizes.get(axis, 1) for axis in order]
    return np.broadcast_to(values, shape)


def with_fbar(history: History, ages: tuple[int, int]) -> History:
    counted = 1.0 * (history["age"] >= ages[0]) * (history["age"] <= ages[1])
    weight = counted / counted.sum()
    f = np.broadcast_to(array(history, "fishing_mortality") @ weight.values, history["f"].shape)
    return history.assign(fbar_weight=weight, f=(history["f"].dims, f))


def with_real_ages(history: History, catch: np.ndarray | None, indices: Mapping[str, np.ndarray]) -> History:
    """Each is shaped (year, age) from the history's first year, and may run past its last."""
    count = history.sizes["observation_year"]

    def padded(values: np.ndarray | None) -> np.ndarray:
        whole = np.full((count, history.sizes["age"]), np.nan)
        if values is not None:
            whole[: len(values)] = values[:count]
        return whole

    by_index = np.array([padded(indices.get(name)) for name in index_names(history)]).reshape(
        -1, count, history.sizes["age"]
    )
    return history.assign(
        observed_catch_at_age=(("observation_year", "age"), padded(catch)),
        observed_index_at_age=(("index", "observation_year", "age"), by_index),
    )


def fleet_names(history: History) -> tuple[str, ...]:
    return tuple(map(str, history.variables["fleet"].values)) if "fleet" in history.variables else ()


def fleet_catches(arrays: Mapping[str, np.ndarray]) -> np.ndarray:
    """Landings, dead discards and live discards, along a last axis after (simulation, year, fleet)."""
    share, retention, mortality, *weights = (arrays[name] for name in OF_FLEETS)
    f = arrays["fishing_mortality"]
    killed = catch_at_age(arrays["numbers"], f, f + arrays["natural_mortality"])
    aboard = share / np.maximum(deadly_share(retention, mortality), 1e-12)
    return np.stack(
        [np.einsum("...a,...fa->...f", killed, one) for one in fates(aboard, retention, mortality, *weights)], -1
    )


def stated(history: History, name: str) -> float | None:
    """A variable without dimensions; None if the history lacks it."""
    return float(history.variables[name].values) if name in history.variables else None


def _with_all_axes(value: Numbers, name: str) -> np.ndarray:
    return np.array(value, dtype=float, ndmin=len(DIMENSIONS[name]))


def _stored(name: str, values: np.ndarray, sizes: dict[str, int]) -> xr.Variable:
    """Without the axes along which it does not vary, unless it is one that every history has in full."""
    dimensions = DIMENSIONS[name]
    if name in (*YEARLY, "numbers", "predicted_index", "observed_index", "index_sd"):
        return xr.Variable(dimensions, np.broadcast_to(values, [sizes[axis] for axis in dimensions]).copy())
    kept = {axis: size for axis, size in zip(dimensions, values.shape, strict=True) if size != 1 or axis == "index"}
    return xr.Variable(tuple(kept), values.reshape(tuple(kept.values())))


def _seen(observed: Mapping[int, float]) -> list[int]:
    return [year for year, value in observed.items() if not np.isnan(value)]


def _by_year(observed: Mapping[int, float], years: np.ndarray) -> np.ndarray:
    return np.array([observed.get(year, np.nan) for year in years.tolist()], dtype=float)


def derived(given: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """What follows from the `AT_AGE` arrays and the spawning time."""
    numbers, f, m, stock_weight, catch_weight, maturity = (given[name] for name in AT_AGE)
    numbers, z = np.broadcast_arrays(numbers, f + m)
    selectivity = given["selectivity"] if "selectivity" in given else selectivity_of(f)
    return {
        "selectivity": selectivity,
        "process_error": _process_error(numbers, z),
        "ssb": spawning_biomass(numbers, z, given["spawning_time"][:, None], stock_weight, maturity),
        "biomass": (numbers * stock_weight).sum(axis=-1),
        "exploitable_biomass": (numbers * selectivity * catch_weight).sum(axis=-1),
        "catch": (catch_at_age(numbers, f, z) * catch_weight).sum(axis=-1),
        "f": f.max(axis=-1),
        "recruitment": numbers[..., 0],
    }


def carried_over(values: np.ndarray) -> np.ndarray:
    """Of (simulation, year, ..., age). A year of zeros takes the last year that has values, or else the first."""
    known = values.any(axis=-1, keepdims=True)
    if known.all():
        return values
    years = np.arange(values.shape[1]).reshape(-1, *[1] * (values.ndim - 2))
    latest = np.maximum.accumulate(np.where(known, years, known.argmax(axis=1, keepdims=True)), axis=1)
    return np.take_along_axis(values, latest, axis=1)


def selectivity_of(f: np.ndarray) -> np.ndarray:
    """NaN if there was never any fishing."""
    f = carried_over(f)
    with np.errstate(invalid="ignore"):
        return f / f.max(axis=-1, keepdims=True)


def _process_error(numbers: np.ndarray, z: np.ndarray) -> np.ndarray:
    error, found, expected = np.zeros(numbers.shape), numbers[:, 1:, 1:], survivors(numbers[:, :-1], z[:, :-1])
    error[:, 1:, 1:] = np.log(np.divide(found, expected, out=np.ones(found.shape), where=(found > 0) & (expected > 0)))
    return error


def _index_arrays(indices: Sequence[Index], arrays: dict[str, np.ndarray], years: np.ndarray) -> dict[str, np.ndarray]:
    z = arrays["fishing_mortality"] + arrays["natural_mortality"]
    time = np.array([index.time for index in indices], dtype=float)
    selectivity = _stacked([index.selectivity for index in indices], 3)
    weight = _stacked([1.0 if index.weight is None else index.weight for index in indices], 3)
    available = (numbers_at(time[:, None], arrays["numbers"][:, :, None], z[:, :, None]) * selectivity * weight).sum(-1)
    observed = np.array([_by_year(index.observed, years) for index in indices]).reshape(len(indices), len(years)).T
    q = _stacked([_catchability(index, observed[:, at], available[..., at]) for at, index in enumerate(indices)], 2)
    return {
        "index_selectivity": selectivity,
        "index_weight": weight,
        "index_time": time,
        "index_in_biomass": np.array([index.weight is not None for index in indices], dtype=float),
        "q": q,
        "predicted_index": q * available,
        "observed_index": observed,
    }


def _stacked(values: list[Numbers], axes: int) -> np.ndarray:
    """Arrays of (simulation, year, ...) joined into (simulation, year, index, ...)."""
    if not values:
        return np.empty((1, 1, 0, 1)[: axes + 1])
    return np.stack(np.broadcast_arrays(*(np.array(value, dtype=float, ndmin=axes) for value in values)), axis=2)


def _catchability(index: Index, observed: np.ndarray, available: np.ndarray) -> Numbers:
    if index.q is not None:
        return index.q
    observed = observed[: available.shape[1]]
    if not (seen := observed > 0).any():
        raise InputError(f'the index "{index.name}" has no value within the years of the history, so give its q.')
    if not (available[:, seen] > 0).all():
        raise InputError(f'the index "{index.name}" has a value in a year when it selects no fish.')
    return np.exp(np.log(observed[seen] / available[:, seen]).mean(axis=1, keepdims=True))
