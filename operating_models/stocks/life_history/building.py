"""From each draw's numbers to its schedules at age, and to its history."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from mse.engine.sampling import LengthBins
from mse.equations import length
from mse.equations.at_age import numbers_at
from mse.equations.stock_recruit import CURVES
from mse.errors import InputError
from mse.history import History
from operating_models.dynamics.age_structured.history import Index, age_history
from operating_models.stocks.life_history.drawing import Draws
from operating_models.stocks.life_history.fishing import Past, Population
from operating_models.stocks.life_history.keys import AssumedIndex

FLEET = "fishery"
_FEWEST_INDEX_YEARS = 5


def _growth(draws: Draws) -> list[np.ndarray]:
    return [draws[f"growth.{key}"] for key in ("linf", "k", "t0")]


def bins_for(draws: Draws, given: LengthBins | None) -> np.ndarray:
    linf = float(draws["growth.linf"].max())
    if given and not linf <= given.last <= 5 * linf:
        raise InputError(
            f"length_bins.last: the bins end at {given.last:g}, and L∞ reaches {linf:.4g}. They must hold the longest "
            "fish, in the same unit."
        )
    return (given or LengthBins.covering(float((draws["growth.linf"] * (1 + 3.5 * draws["growth.cv"])).max()))).middles


def selectivity_at(bins: np.ndarray, draws: Draws) -> np.ndarray:
    l5, full, at_linf = (draws[f"selectivity.{key}"] for key in ("l5", "full", "at_linf"))
    return length.double_normal(bins, l5, full, at_linf, draws["growth.linf"])


def population(draws: Draws, curve: str, ages: np.ndarray, years: int, bins: np.ndarray) -> Population:
    mean = length.von_bertalanffy(ages, *_growth(draws))
    a50, a95 = (length.age_at(draws[f"maturity.{key}"], *_growth(draws)) for key in ("l50", "l95"))
    if (late := a50 > ages[-1]).any():
        raise InputError(
            f"max_age: in {100 * late.mean():.3g} % of the draws, half the fish mature only after this age, at up to "
            f"{a50.max():.3g}. Raise it, or check maturity and growth."
        )
    key = length.age_length_key(bins, mean, draws["growth.cv"])
    sd, cohorts = draws["recruitment.sd"], replace(draws.streams, years=years + len(ages) - 2)
    deviations = cohorts.autoregressive("life history/recruitment", draws["recruitment.correlation"][:, 0])
    return Population(
        curve,
        draws["recruitment.steepness"],
        draws["natural_mortality"],
        np.einsum("dab,db->da", key, selectivity_at(bins, draws)),
        draws["weight.a"] * mean ** draws["weight.b"],
        length.maturity_at_age(ages, a50, a95),
        np.exp(sd * deviations - sd**2 / 2),
    )


def _indices(
    indices: Mapping[str, AssumedIndex], years: np.ndarray, stock: Population, numbers: np.ndarray, z: np.ndarray
) -> Iterator[Index]:
    for name, index in indices.items():
        if (seen := years >= (index.first_year or years[0])).sum() < _FEWEST_INDEX_YEARS:
            raise InputError(f"indices.{name}.first_year: it must be {years[-_FEWEST_INDEX_YEARS]} or earlier.")
        counted = {"spawning_biomass": stock.maturity, "fishable_biomass": stock.selectivity}.get(index.measure, 1.0)
        weight = (stock.weight * counted)[:, None]
        mean = (numbers_at(index.time, numbers, z) * weight).sum(axis=-1)[:, seen].mean(axis=1, keepdims=True)
        yield Index(name, {}, 1.0, index.time, weight, np.where(seen, index.mean or 1.0, np.nan) / mean)


def history_of(
    draws: Draws,
    stock: Population,
    past: Past,
    years: np.ndarray,
    bins: np.ndarray,
    indices: Mapping[str, AssumedIndex],
) -> History:
    ages, r0 = np.arange(stock.weight.shape[1]), draws["recruitment.r0"]
    numbers, fishing = past.numbers * r0[..., None], past.f[..., None] * stock.selectivity[:, None]
    m, weight = stock.natural_mortality[..., None], stock.weight[:, None]
    scale, bend = stock.recruitment(r0[:, 0])
    history = age_history(
        years,
        ages,
        list(_indices(indices, years, stock, numbers, fishing + m)),
        fleets=[FLEET],
        length_bins=bins,
        numbers=numbers,
        fishing_mortality=fishing,
        natural_mortality=m,
        stock_weight=weight,
        catch_weight=weight,
        maturity=stock.maturity[:, None],
        selectivity=(stock.selectivity / stock.selectivity.max(axis=1, keepdims=True))[:, None],
        index_sd=[index.sd for index in indices.values()],
        recruitment_scale=scale,
        recruitment_bend=bend,
        recruitment_sd=draws["recruitment.sd"][:, 0],
        recruitment_correlation=draws["recruitment.correlation"][:, 0],
        length_by_month=length.von_bertalanffy(
            ages[:, None] + length.MONTHS, *(one[..., None] for one in _growth(draws))
        ),
        length_cv=draws["growth.cv"],
        length_selectivity=selectivity_at(bins, draws),
        **dict.fromkeys(("fleet_share", "fleet_retention", "fleet_discard_mortality"), 1.0),  # type: ignore[arg-type]
        **dict.fromkeys(("fleet_landed_weight", "fleet_discarded_weight"), weight[:, None]),  # type: ignore[arg-type]
    )
    return history.assign(recruitment_curve=list(CURVES).index(stock.curve), recruitment_bias_corrected=1)
