"""Synthetic histories that stand in for the three fitted models of 4X5Y haddock. Reconstruction, not for advice.

The report prints none of its series. These have the features that it describes: 1970 to 2022, no survey in 2021, a huge
2013 cohort, and weights that fall over time. That cohort is thinned by M in models 1 and 2, and by survival deviations
in model 3. Every number comes from a seeded generator and the parameters that `calibrate.py` writes.
"""

from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

from mse.history import History
from mse.streams import Streams
from operating_models.age_structured.equations import logistic_selectivity, numbers_at, numbers_per_recruit, survivors
from operating_models.age_structured.history import Index, age_history

Parameters: TypeAlias = Mapping[str, Mapping[str, float]]
"""The tables of `parameters.toml`: `shared`, and `model_1` to `model_3`."""

YEARS, AGES = np.arange(1970, 2023), np.arange(1, 13)
DRAWS, SEED = 100, 2025
MATURITY = np.array([0.061, 0.320, 0.795, 0.966, 0.996, 0.999, *[1.0] * 6])
SURVEY_TIME, SURVEY_SELECTIVITY = 0.55, np.array([0.6, 0.9, *[1.0] * 10])
LOWEST_M, HIGHEST_M = 0.2, 1.0
LOW_YEAR = {1: 1989, 2: 1989, 3: 1993}


class Past(NamedTuple):
    """One model's draws, shaped (draw, year, ...)."""

    numbers: np.ndarray
    f: np.ndarray
    m: np.ndarray
    a50: np.ndarray
    k: np.ndarray
    survey_numbers: np.ndarray
    """(year), as observed."""

    def surveyed(self, weight: np.ndarray) -> np.ndarray:
        return _surveyed(self.numbers, self.f + self.m, weight)


def reconstruct(parameters: Parameters, model: int) -> History:
    """The history of model 1, 2 or 3. All three hold the same observed index."""
    length = _lengths(parameters["shared"])
    weight = 1e-5 * length**3
    pasts = {1: _past(parameters, 1)}
    pasts |= {other: _past(parameters, other, pasts[1].survey_numbers) for other in (2, 3)}
    past, own = pasts[model], parameters[f"model_{model}"]
    q = own["q"] / _abundance()[:, None]
    survey = Index("survey", _index(parameters, pasts, weight), SURVEY_SELECTIVITY, SURVEY_TIME, weight, q, "kg/tow")
    density_dependence = {"m_intercept": np.full(len(AGES), np.log(LOWEST_M)), "m_slope": _m_slope(parameters, model)}
    return age_history(
        YEARS,
        AGES,
        [survey],
        observed_survey_numbers=_without_2021(past.survey_numbers) if model < 3 else None,
        numbers=past.numbers,
        fishing_mortality=past.f,
        natural_mortality=past.m,
        stock_weight=weight,
        catch_weight=1.7 * weight,
        maturity=MATURITY,
        spawning_time=0.4,
        selectivity_a50=past.a50,
        selectivity_k=past.k,
        length=length[:, None],
        length_weight_a=1e-5,
        length_weight_b=3.0,
        length_time=0.0,
        **(density_dependence if model < 3 else {}),  # type: ignore[arg-type]
    )


def _noise(name: str, correlation: float = 0.0, draws: int = 1) -> np.ndarray:
    """A standard normal AR(1) series, shaped (draw, year)."""
    return Streams(SEED, range(draws), len(YEARS)).autoregressive(name, correlation)


def _through(knots: Mapping[int, float], years: np.ndarray = YEARS) -> np.ndarray:
    return np.interp(years, list(knots), list(knots.values()))


def _without_2021(series: np.ndarray) -> dict[int, float]:
    return {year: value for year, value in zip(YEARS.tolist(), series.tolist(), strict=True) if year != 2021}


def _surveyed(numbers: np.ndarray, z: np.ndarray, weight: np.ndarray | float) -> np.ndarray:
    return (numbers_at(SURVEY_TIME, numbers, z) * SURVEY_SELECTIVITY * weight).sum(axis=-1)


def _abundance() -> np.ndarray:
    """How large each draw thinks the stock is. A larger stock has a lower q and a lower F."""
    return np.exp(0.06 * _noise("abundance", draws=DRAWS)[:, 0])


def _m_slope(parameters: Parameters, model: int) -> np.ndarray:
    return parameters[f"model_{model}"].get("m_slope", 0.0) * np.exp(0.04 * _noise("M", draws=DRAWS)[:, 0])


def _lengths(shared: Mapping[str, float]) -> np.ndarray:
    """Von Bertalanffy growth towards a length that shrinks from cohort to cohort, shaped (year, age)."""
    asymptote = _through({1965: 54.0, 1990: shared["length_1990"], 2010: 44.0}, YEARS[:, None] - AGES)
    scatter = 0.015 * Streams(SEED, range(1), len(YEARS)).normal("length", len(AGES))[0]
    return asymptote * (1 - np.exp(-0.42 * AGES)) * np.exp(scatter)


def _log_recruitment(parameters: Parameters, model: int) -> np.ndarray:
    """Deviations from the median. The models agree on which cohorts were strong; the last few are poorly known."""
    own = parameters[f"model_{model}"]
    low = LOW_YEAR[model]
    before_the_low = _through({low - 8: 0.0, low - 5: -1.0, low - 2: -1.0, low: 0.0})
    pattern = own["recruitment_sd"] * (
        _noise("cohorts")[0].clip(-1.8, 1.8) * (1 + 0.6 * before_the_low) + before_the_low
    )
    pattern[(YEARS >= 1998) & (YEARS < 2014)] += np.log(own["recruitment_1998_to_2013"])
    pattern -= np.median(pattern)
    pattern[YEARS == 2014] = np.log(12.0)
    pattern[(YEARS >= 2018) & (YEARS < 2021)] = np.log(own["recruitment_2018_to_2020"])
    pattern[YEARS >= 2021] = np.log(own["recruitment_since_2021"])
    return pattern + _through({2015: 0.08, 2022: 0.3}) * _noise("estimates", 0.7, DRAWS)


def _selectivity(own: Mapping[str, float], model: int, recruitment: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """a50 and k. Strong cohorts are fished younger in models 1 and 3; in model 2 the curve only wanders."""
    pull, correlation = (0.0, 0.7) if model == 2 else (recruitment, 0.0)
    a50, k = (0.08 * _noise(name, correlation) + 0.02 * _noise(f"{name} draws", 0.0, DRAWS) for name in ("a50", "k"))
    return own["a50"] * np.exp(a50 - 0.06 * pull), 0.7 * np.exp(k + 0.04 * pull)


def _apical_f(own: Mapping[str, float], model: int) -> np.ndarray:
    low = LOW_YEAR[model]
    knots = {low - 12: "f_early", low - 4: "f_peak", low - 1: "f_peak", low + 2: "f_middle", 2012: "f_middle"}
    level = _through({year: own[name] for year, name in (knots | {2016: "f_recent"}).items()})
    return level * np.exp(0.1 * _noise("F", 0.5)) / _abundance()[:, None]


def _survival_deviations(model: int) -> np.ndarray:
    """In model 3 only, shaped (draw, year). Fish vanish in the years when the 2013 cohort is at its heaviest."""
    if model < 3:
        return np.zeros((DRAWS, len(YEARS)))
    vanishing = _through({2014: 0.0, 2017: -0.5, 2019: -0.5, 2021: 0.0})
    return vanishing + 0.06 * _noise("survival", 0.5) + 0.04 * _noise("survival draws", 0.5, DRAWS)


def _past(parameters: Parameters, model: int, survey_numbers: np.ndarray | None = None) -> Past:
    """Run a model forward. Given no survey numbers, it makes them from its own median."""
    own, deviations = parameters[f"model_{model}"], _log_recruitment(parameters, model)
    recruits = own["r0"] * _abundance()[:, None] * np.exp(deviations)
    a50, k = _selectivity(own, model, deviations)
    f = _apical_f(own, model)[..., None] * logistic_selectivity(AGES, a50[..., None], k[..., None])
    survival, slope = np.exp(_survival_deviations(model)), _m_slope(parameters, model)
    seen = np.exp(0.15 * _noise("survey numbers")[0]) if survey_numbers is None else survey_numbers
    numbers, m = np.empty(f.shape), np.empty(f.shape)
    latest = 2 * own["r0"]
    for at, year in enumerate(YEARS):
        m[:, at] = np.minimum(LOWEST_M * np.exp(slope * latest), HIGHEST_M)[:, None]
        if at == 0:
            numbers[:, 0] = own["r0"] * _abundance()[:, None] * numbers_per_recruit(f[:, 0] + m[:, 0])
        else:
            numbers[:, at, 1:] = survivors(numbers[:, at - 1], f[:, at - 1] + m[:, at - 1]) * survival[:, at, None]
        numbers[:, at, 0] = recruits[:, at]
        if survey_numbers is None:
            seen[at] *= np.median(_surveyed(numbers[:, at], f[:, at] + m[:, at], 1.0))
        latest = latest if year == 2021 else seen[at]
    return Past(numbers, f, m, a50, k, seen)


def _index(parameters: Parameters, pasts: Mapping[int, Past], weight: np.ndarray) -> dict[int, float]:
    """A blend of the models' predictions, with error. The last two values, which set the first TACs, are calibrated."""
    shared = parameters["shared"]
    predicted = [parameters[f"model_{n}"]["q"] * np.median(past.surveyed(weight), axis=0) for n, past in pasts.items()]
    error = _noise("index")[0]
    observed = np.exp(np.log(predicted).mean(axis=0) + shared["index_sd"] * (error - error.mean()) / error.std())
    return _without_2021(observed) | {2020: shared["index_2020"], 2022: shared["index_2022"]}
