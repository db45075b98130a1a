"""`kind = "life_history"`."""

from dataclasses import replace
from functools import lru_cache
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
import pandas as pd
from pydantic import Discriminator, Field, Tag, model_validator

from mse.engine.sampling import LengthBins
from mse.engine.streams import Streams
from mse.errors import InputError, located
from mse.history import History
from mse.inputs.paths import InputTable
from mse.language import Message, Seriousness
from mse.parts import NonNegative, values_in
from mse.results.assumed import Assumed, Drawn
from mse.tables import read_series
from mse.tables.source import as_source
from operating_models.contracts import GivenStock
from operating_models.dynamics.age_structured.assumptions import AgeAssumptions
from operating_models.formats.reading import catch_read
from operating_models.inference.bayesian.priors import Prior
from operating_models.stocks.life_history import building
from operating_models.stocks.life_history.drawing import Draws
from operating_models.stocks.life_history.fishing import HIGHEST_F, Past, Population
from operating_models.stocks.life_history.keys import (
    BEVERTON_HOLT_STEEPNESS,
    POSSIBLE,
    AssumedIndex,
    EstimatedMortality,
    GrowthCurve,
    MaturityAtLength,
    SelectivityAtLength,
    StockRecruitment,
    Uncertain,
    WeightAtLength,
    limits_of,
)

_YEARS, _USUAL_R0 = (10, 300), 1000.0
_NEAR_ENOUGH, _SERIOUS_SHARES = 1e-3, (0.01, 0.1)
_SERIOUSNESS: tuple[Seriousness, ...] = ("warning", "caveat", "grave")
_LEAST_OF_LINF, _LONGEST_IN_CENTIMETRES, _MOST_IN_PLUS_GROUP = 0.1, 500.0, 0.5


def _is_estimated(value: Any) -> str:
    return "an estimator" if isinstance(value, EstimatedMortality) or "estimator" in str(value) else "a number"


class _Built(NamedTuple):
    history: History
    assumed: Assumed
    warnings: list[Message]


class LifeHistory(GivenStock):
    """A stock with no assessment. It starts unfished, and is fished down to an assumed depletion.

    Any number of its biology may be a prior, from which each simulation draws. A bare `range` is uniform.
    """

    assumptions = AgeAssumptions

    kind: Literal["life_history"] = "life_history"
    natural_mortality: Annotated[
        Annotated[Uncertain, limits_of("natural_mortality"), Tag("a number")]
        | Annotated[EstimatedMortality, Tag("an estimator")],
        Discriminator(_is_estimated),
    ] = Field(description="M, at all ages.")
    growth: GrowthCurve = Field(description="Von Bertalanffy's curve.")
    weight: WeightAtLength = Field(default=WeightAtLength(), description="Weight at length.")
    maturity: MaturityAtLength = Field(description="Maturity at length.")
    recruitment: StockRecruitment = Field(description="The stock-recruit curve, and the deviations from it.")
    selectivity: SelectivityAtLength = Field(description="The fishery's, at length.")
    max_age: int | None = Field(
        default=None, ge=2, le=200, description="The plus group. Default: the age that 1 % of unfished recruits reach."
    )
    length_unit: Literal["cm", "mm"] | None = Field(default=None, description="Only an estimator of maturity needs it.")
    length_bins: LengthBins | None = Field(default=None, description="Default: some 50, which hold the longest fish.")
    effort: dict[int, Annotated[Uncertain, limits_of("effort")]] | None = Field(
        default=None, description="Relative effort in some years, which span the history. Straight lines join them."
    )
    effort_sd: NonNegative = Field(default=0.0, le=2, description="The yearly noise of effort, on the log scale.")
    catch: InputTable | None = Field(
        default=None, description="In place of effort, a table of every year's real catch."
    )
    catch_column: str | None = Field(default=None, description="Its heading, if the table has several series.")
    depletion: Annotated[Uncertain, limits_of("depletion")] | None = Field(
        default=None, description="SSB at the start of the last year, over the unfished SSB."
    )
    indices: dict[str, AssumedIndex] = Field(
        default={"survey": AssumedIndex()}, description="Those that rules may read. Default: one, named `survey`."
    )
    draws: int = Field(default=1000, ge=1, le=10_000, description="Histories, unless all would be the same.")

    @model_validator(mode="after")
    def _fishing_is_stated_once(self) -> Self:
        if (self.effort is None) == (self.catch is None):
            raise ValueError("give effort, such as { 1990 = 0.1, 2024 = 1 }, or a table of real catches as catch.")
        if self.catch is None and (self.depletion is None or self.catch_column):
            raise ValueError("effort needs a depletion to reach, and has no catch_column.")
        if self.catch is not None and ((self.depletion is None) == (self.recruitment.r0 is None) or self.effort_sd):
            raise ValueError(
                "catches take either a depletion or recruitment.r0, which fix each other, and no effort_sd."
            )
        return self

    def assumptions_by_default(self) -> dict[str, Any]:
        return {"recruitment": {"kind": "as_fitted"}}

    def history(self) -> History:
        return self._built().history

    def assumed(self) -> Assumed:
        return self._built().assumed

    def unscaled_indices(self) -> list[str]:
        return [name for name, index in self.indices.items() if index.mean is None]

    def data_warnings(self) -> list[Message]:
        return self._built().warnings

    def reading(self) -> list[Message]:
        return [] if self.catch is None else [catch_read("catch", as_source(self.catch).label, self._catches())]

    def _catches(self) -> pd.Series:
        assert self.catch is not None
        with located("catch"):
            return read_series(self.catch, self.catch_column).to_series()

    def _built(self) -> _Built:
        catches = () if self.catch is None else tuple(self._catches().items())
        return _built(_Known(self.model_dump_json(include={*vars(self)} - {*GivenStock.model_fields}), self), catches)

    def _draws(self) -> Draws:
        varies = self.recruitment.sd or self.effort_sd or self.maturity.estimator
        varies = varies or any(isinstance(one, Prior | EstimatedMortality) for one in values_in(self))
        draws = Draws(Streams(0, range(self.draws if varies else 1), 1))
        if self.recruitment.curve == "beverton_holt":
            draws.draw("recruitment.steepness", self.recruitment.steepness, BEVERTON_HOLT_STEEPNESS)
        for table in ("growth", "weight", "recruitment", "selectivity"):
            for key, given in vars(getattr(self, table)).items():
                if isinstance(given, float | Prior) and f"{table}.{key}" not in draws.values:
                    draws.draw(f"{table}.{key}", given)
        if self.maturity.estimator and not self.length_unit and draws["growth.linf"].max() > _LONGEST_IN_CENTIMETRES:
            raise InputError('length_unit: L∞ is too long for centimetres, which the estimator assumes. Is it "mm"?')
        draws.mortality(self.natural_mortality)
        draws.maturity(self.maturity, self.length_unit or "cm")
        _check_lengths(draws)
        return draws

    def _effort(self, draws: Draws, years: np.ndarray) -> np.ndarray:
        stated = dict(sorted((self.effort or {}).items()))
        levels = np.hstack([draws.draw(f"effort.{year}", given, POSSIBLE["effort"]) for year, given in stated.items()])
        effort = levels @ np.array([np.interp(years, [*stated], one) for one in np.eye(len(stated))])
        if not effort[:, :-1].any(axis=1).all():
            raise InputError("effort: there is none before the last year, so nothing could deplete the stock.")
        return effort * np.exp(self.effort_sd * replace(draws.streams, years=len(years)).normal("life history/effort"))

    def _past(self, draws: Draws, stock: Population, years: np.ndarray, catch: np.ndarray) -> Past:
        depletion = np.empty(0) if self.depletion is None else draws.draw("depletion", self.depletion)[:, 0]
        if self.effort is not None:
            draws.draw("recruitment.r0", _USUAL_R0)
            effort = self._effort(draws, years)
            return stock.past(f=stock.catchability(effort, depletion)[:, None] * effort)
        if not catch[:-1].any():
            raise InputError("catch: there is none before the last year, so nothing could deplete the stock.")
        if self.depletion is not None:
            draws.values["recruitment.r0"] = stock.recruits_for(catch, depletion)[:, None]
        return stock.past(catch=catch / draws["recruitment.r0"])

    def _build(self, catches: dict[int, float]) -> _Built:
        draws, stated = self._draws(), [*(catches or self.effort or [0])]
        if not _YEARS[0] <= (count := max(stated) - min(stated) + 1) <= _YEARS[1]:
            key = "catch" if catches else "effort"
            raise InputError(f"{key}: it spans {count} years, and a history needs from {_YEARS[0]} to {_YEARS[1]}.")
        years, bins = min(stated) + np.arange(count), building.bins_for(draws, self.length_bins)
        oldest = self.max_age or int(
            np.clip(np.ceil(np.log(100) / np.quantile(draws["natural_mortality"], 0.1)), 5, 200)
        )
        stock = building.population(draws, self.recruitment.curve, np.arange(oldest + 1), count, bins)
        past = self._past(draws, stock, years, np.array([*catches.values()]))
        history = building.history_of(draws, stock, past, years, bins, self.indices)
        history.attrs["assumed"] = "all but the catch" if catches else "all"
        reached = draws.shown.get("depletion", Drawn(source="reached", draws=[]))
        shown = draws.shown | {"depletion": reached.model_copy(update={"draws": past.depletion.round(5).tolist()})}
        return _Built(history, Assumed(numbers=shown), self._warnings(draws, stock, past))

    def _warnings(self, draws: Draws, stock: Population, past: Past) -> list[Message]:
        low, high = np.quantile(past.depletion, [0.05, 0.95]).round(2).tolist()
        found = [
            Message(f"life_history.assumed.{'one' if low == high else 'range'}", {"low": low, "high": high}, "caveat")
        ]
        gaps = past.depletion / (past.depletion if self.depletion is None else draws["depletion"][:, 0]) - 1
        shares = {"too_low": gaps > _NEAR_ENOUGH, "too_high": gaps < -_NEAR_ENOUGH}
        shares["catch_not_taken"] = (past.f >= HIGHEST_F).any(axis=1) & (self.catch is not None)
        for key, missed in shares.items():
            if missed.any():
                values = {"percent": round(100 * float(missed.mean()), 2), "f": HIGHEST_F}
                values["reached"] = round(float(np.median(past.depletion[missed])), 3)
                level = _SERIOUSNESS[int(np.searchsorted(_SERIOUS_SHARES, missed.mean()))]
                found.append(Message(f"life_history.{key}", values, level))
        spawning = stock.unfished * stock.weight * stock.maturity
        if (share := float(np.median(spawning[:, -1] / spawning.sum(axis=1)))) > _MOST_IN_PLUS_GROUP:
            found.append(Message("life_history.plus_group", {"percent": round(100 * share)}))
        estimators = [one.source for one in draws.shown.values() if one.levels is None]
        return found + [Message(f"life_history.estimated.{one}") for one in estimators]


def _check_lengths(draws: Draws) -> None:
    draws.require_below("maturity.l50", "growth.linf", "maturity.l50")
    draws.require_below("maturity.l50", "maturity.l95", "maturity.l95")
    draws.require_below("maturity.l95", "growth.linf", "maturity.l95")
    draws.require_below("selectivity.l5", "selectivity.full", "selectivity.full")
    draws.require_below("selectivity.l5", "growth.linf", "selectivity.l5")
    draws.require_below("selectivity.full", "growth.linf", "selectivity.full")
    for key in ("maturity.l50", "selectivity.full"):
        if (share := float(np.median(draws[key] / draws["growth.linf"]))) < _LEAST_OF_LINF:
            raise InputError(f"{key}: it is only {100 * share:.2g} % of growth.linf. Are they in the same unit?")


class _Known(str):
    """A stock's keys as text, by which its history is remembered, with the stock itself."""

    stock: LifeHistory

    def __new__(cls, keys: str, stock: LifeHistory) -> Self:
        known = super().__new__(cls, keys)
        known.stock = stock
        return known


@lru_cache(maxsize=32)
def _built(known: _Known, catches: tuple[tuple[int, float], ...]) -> _Built:
    return known.stock._build(dict(catches))
