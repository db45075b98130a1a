"""Synthetic histories that stand in for the three fitted models of 4X5Y haddock. Reconstruction, not for advice.

The report prints none of its series. These have the features that it describes: 1970 to 2022, no survey in 2021, a huge
2013 cohort, and weights that fall over time. That cohort is thinned by M in models 1 and 2, and by survival deviations
in model 3. Like real fits, the three explain the same catches and the same index. Every number comes from a seeded
generator and the parameters that `calibrate.py` writes.
"""

from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mse.engine.streams import Streams
from mse.equations import at_age
from mse.history import History
from mse.language import Bilingual
from operating_models.dynamics.age_structured.history import Index, age_history

Table: TypeAlias = Mapping[str, float]
Parameters: TypeAlias = Mapping[str, Table]
"""The tables of `parameters.toml`. `model_2` holds only what differs from `model_1`."""

YEARS, AGES = np.arange(1970, 2023), np.arange(1, 13)
DRAWS, SEED = 100, 2025
MATURITY = np.array([0.061, 0.320, 0.795, 0.966, 0.996, 0.999, *[1.0] * 6])
SPAWNING_TIME, SURVEY_TIME = 0.4, 0.55
LOWEST_M, HIGHEST_M = 0.2, 1.2
WEIGHT_PER_CUBED_CM = 1e-5
_SCALED_PERIODS = ((1970, 1982), (1998, 2008))
"""Years whose recruitment keeps all its chance, times a parameter."""
_SET_PERIODS = ((1983, 1987), (1988, 1992), (2009, 2013), (2015, 2020), (2021, 2022))
"""Years whose level of recruitment is a parameter: they make the lowest SSB, that of 2013, and that of 2022."""


class Past(NamedTuple):
    """One model's draws, shaped (draw, year, ...)."""

    numbers: np.ndarray
    f: np.ndarray
    m: np.ndarray
    a50: np.ndarray
    k: np.ndarray
    survey_numbers: np.ndarray
    """(year), as observed."""


def reconstruct(parameters: Parameters) -> dict[int, History]:
    """The histories of models 1, 2 and 3."""
    shared = parameters["shared"]
    own = {
        n: {**shared, **parameters["model_1" if n < 3 else "model_3"], **parameters[f"model_{n}"]} for n in (1, 2, 3)
    }
    length = _lengths()
    weight = WEIGHT_PER_CUBED_CM * length**3
    catch_weight = shared["catch_weight_ratio"] * weight
    third = _past(own[3], 3, catch_weight)
    catch = np.median(_catch(third.numbers, third.f, third.m, catch_weight), axis=0)
    first = _past(own[1], 1, catch_weight, catch)
    pasts = {1: first, 2: _past(own[2], 2, catch_weight, catch, first.survey_numbers), 3: third}
    predicted = [own[n]["q"] * _surveyed(own[n], past.numbers, past.f + past.m, weight) for n, past in pasts.items()]
    observed = _observed_index(shared, np.median(predicted, axis=1))
    sizes = {"stock_weight": weight, "catch_weight": catch_weight, "length": length[:, None]}
    return {n: _history(own[n], past, observed, sizes) for n, past in pasts.items()}


def _history(own: Table, past: Past, observed: dict[int, float], variables: dict[str, Any]) -> History:
    q, weight = own["q"] / _abundance()[:, None], variables["stock_weight"]
    if "m_slope" in own:
        variables = variables | {
            "observed_survey_numbers": _without_2021(past.survey_numbers),
            "m_intercept": np.full(len(AGES), np.log(LOWEST_M)),
            "m_slope": _m_slope(own),
        }
    return age_history(
        YEARS,
        AGES,
        [
            Index(
                "survey",
                observed,
                _survey_selectivity(own),
                SURVEY_TIME,
                weight,
                q,
                Bilingual(en="kg/tow", fr="kg/trait"),
            )
        ],
        numbers=past.numbers,
        fishing_mortality=past.f,
        natural_mortality=past.m,
        maturity=MATURITY,
        spawning_time=SPAWNING_TIME,
        selectivity_a50=past.a50,
        selectivity_k=past.k,
        length_weight_a=WEIGHT_PER_CUBED_CM,
        length_weight_b=3.0,
        **variables,
    )


def _past(
    own: Table, model: int, catch_weight: np.ndarray, catch: np.ndarray | None = None, seen: np.ndarray | None = None
) -> Past:
    """Run a model forward, at its own F or else to take `catch`. Unless they are `seen`, it makes survey numbers."""
    deviations = _log_recruitment(own)
    recruits = own["r0"] * _abundance()[:, None] * np.exp(deviations)
    a50, k = _selectivity(own, model, deviations)
    selectivity = at_age.logistic_selectivity(AGES, a50[..., None], k[..., None])
    f = selectivity * (_apical_f(own)[..., None] if catch is None else 0.25)
    survival, slope, latest = np.exp(_survival_deviations(own)), _m_slope(own), 1.5 * own["r0"]
    counts = np.exp(own["survey_numbers_sd"] * _noise("survey numbers")[0]) if seen is None else seen
    numbers, m = np.empty(f.shape), np.empty(f.shape)
    for at, year in enumerate(YEARS):
        m[:, at] = np.minimum(LOWEST_M * np.exp(slope * latest), HIGHEST_M)[:, None]
        if at == 0:
            numbers[:, 0] = own["r0"] * _abundance()[:, None] * at_age.numbers_per_recruit(f[:, 0] + m[:, 0])
        else:
            alive = at_age.survivors(numbers[:, at - 1], f[:, at - 1] + m[:, at - 1])
            numbers[:, at, 1:] = alive * survival[:, at, None]
        numbers[:, at, 0] = recruits[:, at]
        if catch is not None:
            f[:, at] = _taking(catch[at], numbers[:, at], selectivity[:, at], m[:, at], catch_weight[at])
        if seen is None:
            counts[at] *= np.median(_surveyed(own, numbers[:, at], f[:, at] + m[:, at], 1.0))
        latest = latest if year == 2021 else counts[at]
    return Past(numbers, f, m, a50, k, counts)


def _noise(name: str, correlation: float = 0.0, draws: int = 1) -> np.ndarray:
    """A standard normal AR(1) series, shaped (draw, year)."""
    return Streams(SEED, range(draws), len(YEARS)).autoregressive(name, correlation)


def _through(knots: Mapping[int, float], years: np.ndarray = YEARS) -> np.ndarray:
    return np.interp(years, list(knots), list(knots.values()))


def _during(first: int, last: int) -> np.ndarray:
    return (first <= YEARS) & (last >= YEARS)


def _without_2021(series: np.ndarray) -> dict[int, float]:
    return {year: value for year, value in zip(YEARS.tolist(), series.tolist(), strict=True) if year != 2021}


def _catch(numbers: np.ndarray, f: np.ndarray, m: np.ndarray, weight: np.ndarray) -> np.ndarray:
    return (at_age.catch_at_age(numbers, f, f + m) * weight).sum(axis=-1)


def _taking(
    catch: float, numbers: np.ndarray, selectivity: np.ndarray, m: np.ndarray, weight: np.ndarray
) -> np.ndarray:
    """The F at age at which the median draw takes a catch, near enough. A history's catch is worked out from its F."""
    f = 0.2 * selectivity / _abundance()[:, None]
    for _ in range(6):
        f = f * catch / np.median(_catch(numbers, f, m, weight))
    return f


def _survey_selectivity(own: Table) -> np.ndarray:
    return at_age.logistic_selectivity(AGES, own["survey_a50"], 0.7)


def _surveyed(own: Table, numbers: np.ndarray, z: np.ndarray, weight: np.ndarray | float) -> np.ndarray:
    return (at_age.numbers_at(SURVEY_TIME, numbers, z) * _survey_selectivity(own) * weight).sum(axis=-1)


@cache
def _abundance() -> np.ndarray:
    """How large each draw thinks the stock is. A larger stock has a lower q and a lower F."""
    return np.exp(0.06 * _noise("abundance", draws=DRAWS)[:, 0])


def _m_slope(own: Table) -> np.ndarray:
    return own.get("m_slope", 0.0) / own["r0"] * np.exp(0.04 * _noise("M", draws=DRAWS)[:, 0])


def _lengths() -> np.ndarray:
    """Von Bertalanffy growth towards a length that shrinks from cohort to cohort, shaped (year, age)."""
    asymptote = _through({1965: 56.0, 1990: 50.0, 2012: 44.0}, YEARS[:, None] - AGES)
    scatter = 0.015 * Streams(SEED, range(1), len(YEARS)).normal("length", len(AGES))[0]
    return asymptote * (1 - np.exp(-0.42 * AGES)) * np.exp(scatter)


def _log_recruitment(own: Table) -> np.ndarray:
    """Deviations from `r0`. The models agree on which cohorts were strong; the last few are poorly known."""
    pattern = own["recruitment_sd"] * _noise("cohorts")[0].clip(-1.8, 1.8)
    for first, last in _SCALED_PERIODS:
        pattern[_during(first, last)] += np.log(own[f"recruits_{first}_to_{last}"])
    for first, last in _SET_PERIODS:
        about_the_level = pattern[_during(first, last)] - pattern[_during(first, last)].mean()
        pattern[_during(first, last)] = np.log(own[f"recruits_{first}_to_{last}"]) + 0.3 * about_the_level
    pattern[_during(2014, 2014)] = np.log(own["recruits_2014"])
    return pattern + _through({2015: 0.08, 2022: own["recent_sd"]}) * _noise("estimates", 0.7, DRAWS)


def _selectivity(own: Table, model: int, recruitment: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """a50 and k. Strong cohorts are fished younger in models 1 and 3; in model 2 the curve only wanders."""
    pull, correlation = (0.0, 0.7) if model == 2 else (recruitment, 0.0)
    a50, k = (0.08 * _noise(name, correlation) + 0.02 * _noise(f"{name} draws", 0.0, DRAWS) for name in ("a50", "k"))
    return own["a50"] * np.exp(a50 - 0.06 * pull), 0.7 * np.exp(k + 0.04 * pull)


def _apical_f(own: Table) -> np.ndarray:
    level = _through({1975: 0.4, 1987: own["f_peak"], 1992: own["f_peak"], 1995: own["f_since_1995"]})
    return level * np.exp(0.1 * _noise("F", 0.5)) / _abundance()[:, None]


def _survival_deviations(own: Table) -> np.ndarray:
    """In model 3 only, shaped (draw, year). Fish vanish in the years when the 2013 cohort is at its heaviest."""
    if "survival_2017" not in own:
        return np.zeros((DRAWS, len(YEARS)))
    vanishing = np.log(own["survival_2017"]) * _through({2014: 0.0, 2016: 1.0, 2018: 1.0, 2022: 0.0})
    return vanishing + 0.06 * _noise("survival", 0.5) + 0.04 * _noise("survival draws", 0.5, DRAWS)


def _observed_index(shared: Table, predicted: np.ndarray) -> dict[int, float]:
    """A blend of the models' predictions, with error. The last two values, which set the first TACs, are calibrated."""
    error = _noise("index")[0]
    observed = np.exp(np.log(predicted).mean(axis=0) + shared["index_sd"] * (error - error.mean()) / error.std())
    return _without_2021(observed) | {2020: shared["index_2020"], 2022: shared["index_2022"]}
