"""The fleets of an operating model: those of its history, as its keys change them, or those that its keys state."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Self

import numpy as np
from pydantic import Field

from mse.contracts import FleetControls
from mse.engine.implementation import AnyImplementation
from mse.equations.at_age import catch_at_age
from mse.equations.fleets import deadly_share
from mse.errors import InputError, suggestion
from mse.history import History
from mse.language import Message
from mse.parts import NonNegative, Part, Share
from operating_models.dynamics.age_structured.fishery import Fishery
from operating_models.dynamics.age_structured.history import OF_FLEETS, array, carried_over, fleet_catches, fleet_names
from operating_models.dynamics.age_structured.length_at_age import Lengths
from operating_models.dynamics.age_structured.schedules import constant

MOST_FLEETS = 100
_STOCK = ("numbers", "fishing_mortality", "natural_mortality")
_AT_AGE = ("selectivity", "retention", "discard_mortality")


class Fleet(Part):
    """One fleet. Whatever is not stated is its recent mean in the history."""

    selectivity: list[NonNegative] | None = Field(
        default=None, description="At each age, the relative rate at which fish are brought aboard."
    )
    retention: Share | list[Share] | None = Field(
        default=None, description="The share of those fish that is kept, at all ages or at each. Otherwise 1."
    )
    discard_mortality: Share | list[Share] | None = Field(
        default=None, description="The share of the released fish that dies. Otherwise 1."
    )
    f: NonNegative | None = Field(
        default=None,
        description="Its present F, the highest at any age. Reference points and rules on F keep the fleets' Fs in "
        "these ratios, and `effort` multiplies it. Where it is unknown, the fleets' Fs are taken as equal.",
    )
    implementation: AnyImplementation | None = Field(
        default=None, description="Its own implementation error, on top of that of the whole TAC."
    )


@dataclass(frozen=True)
class Fleets:
    """The arrays of `fishery` have a first axis of simulations."""

    names: tuple[str, ...]
    fishery: Fishery
    has_shares: bool
    """Whether a history or the keys give the fleets' parts of the fishery."""

    @classmethod
    def of(cls, history: History, stated: Mapping[str, Fleet], recent: slice, lengths: Lengths) -> Self | None:
        """None for a fishery that is one whole."""
        known = fleet_names(history)
        are_new = not any(
            get_close_matches(name.casefold(), [*map(str.casefold, known)], cutoff=0.8) for name in stated
        )
        if stated and are_new and all(one.selectivity for one in stated.values()):
            known = ()
        if not (names := known or tuple(stated)):
            return None
        for name in stated:
            if name not in names or not (known or stated[name].selectivity):
                hint = suggestion(name, known) if known else "State its selectivity."
                raise InputError(f'fleets.{name}: the history has no fleet "{name}". {hint}')
        if len(names) > MOST_FLEETS:
            raise InputError(f"fleets: there are {len(names)}, and the limit is {MOST_FLEETS}.")
        values = _from_history(history, recent) if known else _blank(len(names), history.sizes["age"])
        for at, name in enumerate(names):
            _restate(values, at, stated.get(name, Fleet()), history, f"fleets.{name}")
        given = [one.f is not None for one in stated.values()]
        if not known and any(given) and not all(given):
            raise InputError("fleets: give f for every fleet, or for none.")
        deadly = values["selectivity"] * deadly_share(values["retention"], values["discard_mortality"])
        if not (peak := deadly.max(axis=-1)).all():
            raise InputError(f"fleets.{names[int(peak.min(axis=0).argmin())]}: it kills no fish at any age.")
        rates = {key: values[key] / peak for key in ("mix", "last_effort")}
        if not rates["mix"].any(axis=1).all():
            raise InputError("fleets: none has ever fished, so give each its f.")
        fishery = Fishery(**values | rates, length=lengths.mean, length_sd=lengths.mean * lengths.cv)
        if not known:
            fishery = Fishery(**vars(fishery) | {"recent_catch": _catch_at_mix(history, fishery)})
        return cls(names, fishery, bool(known) or any(given) or len(names) == 1)

    @property
    def _by_fleet(self) -> np.ndarray:
        fishery = self.fishery
        return fishery.mix[..., None] * fishery.selectivity * deadly_share(fishery.retention, fishery.discard_mortality)

    @property
    def selectivity(self) -> np.ndarray:
        """Of all fleets in their mix, shaped (simulation, age)."""
        return (pooled := self._by_fleet.sum(axis=1)) / pooled.max(axis=-1, keepdims=True)

    @property
    def weight(self) -> np.ndarray:
        """That of the fish that they kill, as a multiple of the catch weight."""
        killed, pooled = _weights(self.fishery)[..., :2].sum(axis=-1), self._by_fleet.sum(axis=1)
        killed = (self.fishery.mix[..., None] * killed).sum(axis=1)
        return np.where(pooled > 0, killed / np.where(pooled > 0, pooled, 1.0), 1.0)

    @property
    def f_shares(self) -> dict[str, float]:
        f = self._by_fleet.max(axis=-1)
        return dict(zip(self.names, (f / f.sum(axis=1, keepdims=True)).mean(axis=0).tolist(), strict=True))

    def check(self, controls: FleetControls | None, sets_a_tac: bool) -> None:
        said = {key: getattr(controls, key, {}) for key in FleetControls._fields[1:]}
        ages, place = self.fishery.selectivity.shape[-1], {name: at for at, name in enumerate(self.names)}
        for key, by_fleet in said.items():
            for name, value in by_fleet.items():
                if name not in place:
                    raise InputError(f'{key}: there is no fleet "{name}". {suggestion(name, self.names)}')
                if np.ndim(value) and len(value) != ages:
                    raise InputError(f"{key}.{name}: there are {len(value)} values for the {ages} ages.")
        for name in said["effort"]:
            if not (self.fishery.last_effort[:, place[name]] > 0).all():
                raise InputError(
                    f"effort.{name}: this fleet has no last F to multiply. Give its f among the model's fleets."
                )
        if said["size_limit"] and np.isnan(self.fishery.length).any():
            raise InputError("size_limit: the lengths at age are not known. Give the model's length_at_age.")
        for name, limit in said["size_limit"].items():
            if limit and not 0.05 < limit / (longest := self.fishery.length.max()) < 2:
                raise InputError(
                    f"size_limit.{name}: {limit:g} is far from the longest fish, {longest:.3g}. Check its unit."
                )
        escaping = self._escaping(controls)
        for name in escaping:
            if said["allocation"].get(name):
                raise InputError(
                    f"allocation.{name}: this fleet lands next to nothing, so it can have no share of landings."
                )
        under_quota = [at for name, at in place.items() if name not in (*said["effort"], *escaping)]
        if sets_a_tac and not under_quota:
            raise InputError("effort: every fleet is out of the quota, so none would take the TAC. Use a TAC of 0.")
        has_shares = (self.has_shares or len(under_quota) == 1) and self.fishery.recent_catch[:, under_quota].any()
        if sets_a_tac and not said["allocation"] and not has_shares:
            raise InputError(f"allocation: the fleets have no recent shares. Give those of {', '.join(self.names)}.")

    def _escaping(self, controls: FleetControls | None) -> list[str]:
        if controls is None:
            return []
        escapes = self.fishery.escapes(controls.counts).any(axis=0)
        return [name for name, one in zip(self.names, escapes, strict=True) if one and name not in controls.effort]

    def warnings(self, controls: FleetControls) -> Iterator[Message]:
        """What some orders do that their author may not expect."""
        escaping, fishery = self._escaping(controls), self.fishery
        for at, name in enumerate(self.names):
            is_named = name in (*controls.allocation, *controls.effort)
            if name in escaping:
                yield Message("fleets.escapes", {"fleet": name})
            elif controls.allocation and not is_named and fishery.recent_catch[:, at].any():
                yield Message("fleets.closed", {"fleet": name}, "caveat")
            if name in (*controls.retention, *controls.size_limit) and (fishery.discard_mortality[:, at] == 1).all():
                yield Message("fleets.all_die", {"fleet": name})


def _blank(fleets: int, ages: int) -> dict[str, np.ndarray]:
    values = {key: np.ones((1, fleets, ages)) for key in (*_AT_AGE, "landed_weight", "discarded_weight")}
    by_fleet = {"mix": np.ones((1, fleets)), "last_effort": np.zeros((1, fleets))}
    return values | by_fleet | {"recent_catch": np.zeros((1, fleets, 3))}


def _from_history(history: History, recent: slice) -> dict[str, np.ndarray]:
    """`mix` and `last_effort` are still Fs.

    A fleet that has stopped keeps the curve of its last year, and a closed fishery the shares of its last open years.
    """
    deadly = array(history, "fishing_mortality")[:, :, None] * array(history, "fleet_share")
    retention, mortality = (array(history, f"fleet_{key}") for key in _AT_AGE[1:])
    capture = carried_over(deadly / np.maximum(deadly_share(retention, mortality), 1e-12))
    weight = carried_over(array(history, "catch_weight"))[:, recent, None].mean(axis=1)
    fished = np.flatnonzero(deadly.any(axis=(0, 2, 3)))
    open_years = recent if deadly[:, recent].any() or not fished.size else fished[-deadly[:, recent].shape[1] :]
    values = {
        "selectivity": (capture / np.maximum(capture.max(axis=-1, keepdims=True), 1e-300))[:, recent].mean(axis=1),
        "retention": retention[:, recent].mean(axis=1),
        "discard_mortality": mortality[:, recent].mean(axis=1),
        "mix": deadly[:, open_years].max(axis=-1).mean(axis=1),
        "last_effort": deadly[:, -1].max(axis=-1),
    }
    for key in ("landed_weight", "discarded_weight"):
        own = array(history, f"fleet_{key}")[:, recent].mean(axis=1)
        values[key] = np.where(weight > 0, own / np.where(weight > 0, weight, 1.0), 1.0)
    arrays = {name: array(history, name)[:, open_years] for name in (*_STOCK, *OF_FLEETS)}
    return values | {"recent_catch": fleet_catches(arrays).mean(axis=1)}


def _restate(values: dict[str, np.ndarray], at: int, fleet: Fleet, history: History, place: str) -> None:
    for key in _AT_AGE:
        if (value := getattr(fleet, key)) is not None:
            values[key][:, at] = constant(history, f"{place}.{key}", value).values[0]
    if fleet.f is not None:
        values["mix"][:, at] = values["last_effort"][:, at] = fleet.f


def _weights(fishery: Fishery) -> np.ndarray:
    return np.stack(fishery.weights(fishery.selectivity, fishery.retention), axis=-1)


def _catch_at_mix(history: History, fishery: Fishery) -> np.ndarray:
    """What stated fleets would have caught in the last year, in their mix."""
    numbers, f, m = (array(history, name)[:, -1] for name in _STOCK)
    weight = carried_over(array(history, "catch_weight"))[:, -1]
    exposed = catch_at_age(numbers, 1.0, f + m) * weight
    return fishery.mix[..., None] * (_weights(fishery) * exposed[:, None, :, None]).sum(axis=2)
