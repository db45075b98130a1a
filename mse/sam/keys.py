"""The keys that set the model up, and the structure that follows from them and the data."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from mse.errors import InputError
from mse.parts import Part, Share
from mse.sam.model import Structure

Groups = tuple[int, ...]
Measure = Literal["numbers", "total_biomass", "spawning_biomass"]


class SamSurvey(Part):
    """How the model sees one survey. In a list of groups, ages that have the same number share a parameter."""

    ages: tuple[int, int] | None = Field(default=None, description="The first and last that are used. Default: all.")
    time: Share | None = Field(default=None, description="The share of the year gone. Default: that of the data.")
    q_groups: Groups | None = Field(default=None, description="By age. Default: each its own, but the last two.")
    sd_groups: Groups | None = Field(default=None, description="By age. Default: one for all.")
    measure: Measure | None = Field(default=None, description="Use its total alone, as an index of this.")


class SamKeys(Part):
    """In a list of groups, ages that have the same number share a parameter or a state."""

    f_groups: Groups | None = Field(default=None, description="Of F, by age. Default: each its own, but the last two.")
    f_sd_groups: Groups | None = Field(default=None, description="Of the steps in log F, by age. Default: one for all.")
    f_correlation: Literal["ar1", "equal", "none"] = Field(default="ar1", description="Of those steps, between ages.")
    catch_sd_groups: Groups | None = Field(default=None, description="Of the catch, by age. Default: one for all.")
    surveys: dict[str, SamSurvey] = Field(default={}, description="Those that are used, by name. Default: all.")


class Design(NamedTuple):
    structure: Structure
    at_age: dict[str, np.ndarray]
    """For each survey at age, which of the model's ages it is fitted at."""
    totals: tuple[str, ...]


class _Parameters:
    """Gives out places in the vector, under names such as `q[survey, 2-3]`."""

    def __init__(self) -> None:
        self.names: list[str] = []

    def one(self, name: str) -> int:
        self.names.append(name)
        return len(self.names) - 1

    def by_age(self, start: str, ages: np.ndarray, groups: Groups) -> list[int]:
        places = {}
        for group in dict.fromkeys(groups):
            own = ages[np.equal(groups, group)]
            places[group] = self.one(f"{start}{own[0]}{f'-{own[-1]}' * (len(own) > 1)}]")
        return [places[group] for group in groups]


def _groups(key: str, given: Groups | None, ages: np.ndarray, each_its_own: bool = False) -> Groups:
    if given is None:
        return tuple(min(at, max(len(ages) - 2, 1)) * each_its_own for at in range(len(ages)))
    if len(given) != len(ages):
        raise InputError(f"{key}: there are {len(given)} values for the {len(ages)} ages {ages[0]} to {ages[-1]}.")
    return given


def design(keys: SamKeys, ages: Sequence[int], surveyed: Mapping[str, Sequence[int]]) -> Design:
    """`surveyed` has the ages of each survey that is used, or none for one that has only totals."""
    every, parameters, at_age = np.array(ages), _Parameters(), {}
    if len(every) < 3:
        raise InputError("the model needs at least three ages.")
    surveys = {name: keys.surveys.get(name, SamSurvey()) for name in surveyed}
    totals = tuple(name for name, one in surveys.items() if one.measure or not len(surveyed[name]))
    for name, one in surveys.items():
        if name in totals and (one.ages or one.q_groups or one.sd_groups):
            raise InputError(f"surveys.{name}: it is used as a total, so it can have no ages or groups.")
        if name not in totals:
            first, last = one.ages or (min(surveyed[name]), max(surveyed[name]))
            if not {first, last} <= {*surveyed[name]} or first > last:
                span = f"{min(surveyed[name])} to {max(surveyed[name])}"
                raise InputError(f"surveys.{name}.ages: [{first}, {last}] is not within this survey's ages, {span}.")
            at_age[name] = (every >= first) & (every <= last) & np.isin(every, surveyed[name])

    def of_surveys(key: str) -> list[tuple[int, ...]]:
        rows = np.full((len(at_age), len(every)), -1)
        for row, (name, used) in zip(rows, at_age.items(), strict=True):
            groups = _groups(
                f"surveys.{name}.{key}_groups", getattr(surveys[name], f"{key}_groups"), every[used], key == "q"
            )
            row[used] = parameters.by_age(f"{key}[{name}, ", every[used], groups)
        return [tuple(row) for row in rows.tolist()]

    q, total_q = of_surveys("q"), tuple(parameters.one(f"q[{name}]") for name in totals)
    states = _groups("f_groups", keys.f_groups, every, each_its_own=True)
    order, f_sd = list(dict.fromkeys(states)), _groups("f_sd_groups", keys.f_sd_groups, every)
    if len({*zip(states, f_sd, strict=True)}) > len(order):
        raise InputError("f_sd_groups: ages that share an F must share the sd of its steps.")
    f_sd_places = parameters.by_age("sd_f[", every, f_sd)
    n_sd = parameters.one("sd_recruitment"), parameters.one("sd_survival")
    catch_sd = parameters.by_age("sd_catch[", every, _groups("catch_sd_groups", keys.catch_sd_groups, every))
    sd, total_sd = of_surveys("sd"), tuple(parameters.one(f"sd[{name}]") for name in totals)
    correlation = keys.f_correlation if len(order) > 1 else "none"
    if correlation != "none":
        parameters.one("f_correlation")
    structure = Structure(
        f_state=tuple(map(order.index, states)),
        f_sd=tuple(f_sd_places[states.index(state)] for state in order),
        f_correlation=correlation,
        n_sd=n_sd,
        q=((-1,) * len(every), *q),
        sd=(tuple(catch_sd), *sd),
        total_q=total_q,
        total_sd=total_sd,
        names=tuple(parameters.names),
    )
    return Design(structure, at_age, totals)
