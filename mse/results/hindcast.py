"""From a hindcast's simulated indices to its ranks, its scores, and what it says against a verdict."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr

from mse.language import Message
from mse.metrics.forecasts import TAIL, Pool
from mse.results.description import Description

TABLE_COLUMNS = ["set", "operating_model", "index", "year", "observed", "lower", "median", "upper", "rank"]
SCORE_COLUMNS = [*TABLE_COLUMNS[:3], "values", "inside", "below", "above", "score", "scaled_error", "catch_short"]

RARE = 0.05
"""A set has missed if fewer than this share of its own simulations stray from its band as often as the real data."""
WORST_SCALED = 2.0
"""The scaled error beyond which wide bands are said to hide a poor forecast."""
MOST_SHORT = 0.1
"""A set has also missed if more than this share of its simulations cannot supply the real catches."""


class Comparison(NamedTuple):
    """One real value beside its prediction."""

    observed: float
    lower: float
    median: float
    upper: float
    rank: float
    score: float
    error: float
    """|log median − log observed|."""
    no_change_error: float
    """The same for the last value that was seen before the cut."""


@dataclass(frozen=True, eq=False, repr=False)
class Hindcast:
    """A hindcast in numbers. The object that users get adds its words and figures."""

    description: Description
    """It gives the sets, the weights and the labels."""
    predictions: Mapping[str, xr.Dataset]
    """For each operating model that could be tested:

        simulated   (simulation, year, index)    with observation error, in the dropped years
        observed    (observation_year, index)    the real values, before the cut and after it
        capped      (simulation, year)           the stock could not supply the real catch

    The attributes `refitted` and `converged` are 1 or 0. `left_out` is a JSON list of the indices that have real
    values in the dropped years, but too few before them.
    """
    notes: Sequence[Message] = ()
    """What was changed or left out in cutting the experiment short, and the shortened fits' warnings."""

    def under(self, description: Description) -> Self:
        """The same predictions, pooled with the weights of a run of the same models."""
        return replace(self, description=description)

    def weights(self, set_name: str) -> dict[str, float]:
        """Of the set's models that have weight and were tested."""
        weights = self.description.weights(set_name).items()
        return {model: weight for model, weight in weights if weight and model in self.predictions}

    def _groups(self) -> Iterator[tuple[str, str, dict[str, float]]]:
        """Each set as a whole, under an empty model's name, and then each of its models."""
        for name in self.description.sets:
            yield name, "", self.weights(name)
            yield from ((name, one, {one: 1.0}) for one in self.description.weights(name) if one in self.predictions)

    @cached_property
    def _cases(self) -> dict[str, dict[tuple[str, int], "_Case"]]:
        return {model: dict(_cases_of(predictions)) for model, predictions in self.predictions.items()}

    def _compared(self, weights: Mapping[str, float]) -> Iterator[tuple[Any, ...]]:
        """A pool holds the models that have the value. Where their real values differ, the first's sets the scale."""
        for index, year in dict.fromkeys(key for model in weights for key in self._cases[model]):
            cases = {model: case for model in weights if (case := self._cases[model].get((index, year)))}
            _, real, last_seen = next(iter(cases.values()))
            samples = [case.simulated * (real / case.real) for case in cases.values()]
            pool = Pool.of(samples, [weights[model] for model in cases])
            band = pool.band()
            errors = np.abs(np.log([band[1], last_seen]) - np.log(real))
            yield index, year, *Comparison(real, *band, pool.rank(real), pool.score(real), *errors)

    @cached_property
    def comparisons(self) -> pd.DataFrame:
        """`table`, with each value's score and the two errors that make up the scaled error."""
        rows = [(name, model, *row) for name, model, weights in self._groups() for row in self._compared(weights)]
        return pd.DataFrame(rows, columns=[*TABLE_COLUMNS[:4], *Comparison._fields])

    @property
    def table(self) -> pd.DataFrame:
        """The table of `hindcast.csv`. An empty `operating_model` stands for the weighted set."""
        return self.comparisons[TABLE_COLUMNS]

    @cached_property
    def scores(self) -> pd.DataFrame:
        """The table of `hindcast_scores.csv`. An empty `index` stands for all indices together."""
        rows = []
        for name, model, weights in self._groups():
            if len(compared := self.rows_of(name, model)):
                for index, some in (("", compared), *compared.groupby("index", sort=False)):
                    rows.append((name, model, index, *_scores(some), self._short(weights)))
        return pd.DataFrame(rows, columns=SCORE_COLUMNS)

    def rows_of(self, set_name: str, model: str = "") -> pd.DataFrame:
        """The `comparisons` of a weighted set, or of one of its models."""
        rows = self.comparisons
        return rows[(rows["set"] == set_name) & (rows["operating_model"] == model)]

    def _short(self, weights: Mapping[str, float]) -> float:
        """The share of simulations in which the stock could not supply the real catch in some year."""
        shares = [self.predictions[model]["capped"].values.any(axis=1).mean() for model in weights]
        return float(np.average(shares, weights=[*weights.values()]))

    def chances(self, set_name: str) -> dict[str, float]:
        """The share of a set's simulations that lie below, above and outside its band as often as the real data do.

        Each simulation stands in for the real data in turn, so the few values' correlation is allowed for.
        """
        rows, weights = self.rows_of(set_name).set_index(["index", "year"]), self.weights(set_name)
        real, found = _strays(rows["rank"].to_numpy() < TAIL, rows["rank"].to_numpy() > 1 - TAIL), []
        for model in weights:
            own = rows.loc[list(self._cases[model])]
            ratios = np.array([case.simulated / case.real for case in self._cases[model].values()]).T
            lower, upper = ((own[limit] / own["observed"]).to_numpy() for limit in ("lower", "upper"))
            found.append((_strays(ratios < lower, ratios > upper) >= real - 1e-9).mean(axis=0))
        chances = np.average(found, axis=0, weights=[*weights.values()])
        return dict(zip(("below", "above", "outside"), chances.tolist(), strict=True))

    def misses(self, set_name: str) -> list[Message]:
        """How a set that was tested failed to foresee the real data, if it did."""
        ranks, chances = self.rows_of(set_name)["rank"], self.chances(set_name)
        counts = {"below": int((ranks < TAIL).sum()), "above": int((ranks > 1 - TAIL).sum())}
        counts["outside"] = sum(counts.values())
        rare = [side for side in ("below", "above") if chances[side] < RARE]
        sides = rare if len(rare) == 1 else ["outside"] if rare or chances["outside"] < RARE else []
        said: list[tuple[str, dict[str, Any]]] = [
            (side, {"count": counts[side], "total": len(ranks)}) for side in sides
        ]
        if (short := self._short(self.weights(set_name))) > MOST_SHORT:
            said.append(("catch", {"percent": 100 * short}))
        return [Message(f"hindcast.missed.{key}", {"set": set_name, **values}, "caveat") for key, values in said]

    def caveats(self, set_name: str) -> list[Message]:
        """A set's misses, and every way in which its test fell short of a whole one."""
        if not (tested := self.weights(set_name)):
            return [Message("hindcast.partial.nothing", {"set": set_name}, "caveat")]
        models = self.description.operating_models
        lacking = {
            "untested": [one for one, w in self.description.weights(set_name).items() if w and one not in tested],
            "not_refitted": [one for one in tested if not self.predictions[one].attrs["refitted"]],
            "unconverged": [one for one in tested if not self.predictions[one].attrs["converged"]],
        }
        stocks = {key: ", ".join(dict.fromkeys(models[one].stock for one in some)) for key, some in lacking.items()}
        indices = (index for one in tested for index in json.loads(self.predictions[one].attrs["left_out"]))
        scaled = _scores(self.rows_of(set_name))[-1]
        poor = [Message("hindcast.unskilled", {"set": set_name, "times": scaled}, "caveat")] * bool(
            scaled > WORST_SCALED
        )
        return [*self.misses(set_name), *poor] + [
            Message(f"hindcast.partial.{key}", {"set": set_name, "names": names}, "caveat")
            for key, names in (stocks | {"left_out": ", ".join(dict.fromkeys(indices))}).items()
            if names
        ]

    @property
    def warnings(self) -> list[Message]:
        """The caveats of every set, whether it decides or not."""
        return [caveat for name in self.description.sets for caveat in self.caveats(name)]


class _Case(NamedTuple):
    simulated: np.ndarray
    real: float
    last_seen: float


def _cases_of(predictions: xr.Dataset) -> Iterator[tuple[tuple[str, int], _Case]]:
    """Each real value of the dropped years, by index and year."""
    years, simulated = predictions["year"].values.tolist(), predictions["simulated"].values
    for at, index in enumerate(predictions["index"].values):
        series = zip(
            predictions["observation_year"].values.tolist(), predictions["observed"].values[:, at], strict=True
        )
        seen = {year: float(value) for year, value in series if value > 0}
        last_seen = seen.get(max((year for year in seen if year < years[0]), default=0), np.nan)
        for step, year in enumerate(years):
            if year in seen:
                yield (str(index), year), _Case(simulated[:, step, at], seen[year], last_seen)


def _scores(rows: pd.DataFrame) -> tuple[float, ...]:
    below, above, no_change = rows["rank"] < TAIL, rows["rank"] > 1 - TAIL, rows["no_change_error"].mean()
    scaled = rows["error"].mean() / no_change if no_change else np.nan
    return len(rows), (~below & ~above).mean(), below.mean(), above.mean(), rows["score"].mean(), scaled


def _strays(below: np.ndarray, above: np.ndarray) -> np.ndarray:
    """The shares of the last axis that lie below a band, above it and outside it."""
    return np.stack([below, above, below | above], axis=-1).mean(axis=-2)


def hindcast_caveats(description: Description, hindcast: Hindcast | None) -> list[Message]:
    """What stands beside a run's verdict. Results from before there were hindcasts say nothing of them."""
    deciding = [name for name, one in description.sets.items() if one.decides]
    if hindcast:
        return [caveat for name in deciding for caveat in hindcast.caveats(name)]
    testable = any(one.stock not in description.assumed for one in description.operating_models.values())
    return [Message("hindcast.none", {}, "caveat")] if deciding and testable and description.hindcast_basis else []
