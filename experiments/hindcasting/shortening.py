"""An experiment without its last years: its stocks refitted or cut, and its operating models built on them."""

from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, Self, cast

import xarray as xr

from experiments.hindcasting.assumptions import within
from experiments.reading.entries import Departures
from experiments.reading.resolved import ResolvedExperiment
from experiments.study import fit_stocks, read_stocks, scenarios_of
from mse.engine.changes import Change, Episodes
from mse.engine.implementation import Implementation
from mse.engine.observation import Observation, ResampledError
from mse.engine.scenario import Scenario
from mse.errors import InputError, located
from mse.history import FEWEST_INDEX_VALUES, History, index_names
from mse.inputs.own_code import is_own
from mse.language import Language, Message
from operating_models.contracts import FittedStock, GivenStock, Stock

FEWEST_YEARS = 5


class RealData(NamedTuple):
    """What a stock's predictions are driven by and compared with. Only `last_year` reaches its fit."""

    last_year: int
    """The last year that is kept."""
    catch: dict[int, float]
    """In the dropped years."""
    indices: xr.DataArray
    """Shaped (observation_year, index), up to the last year with a catch."""

    @classmethod
    def of(cls, stock: Stock, history: History | None, years: int) -> Self:
        """A stock that is given has no reported catch, so the median of its history's stands in."""
        if history is None:
            catch, indices = cast(FittedStock, stock).catches(), cast(FittedStock, stock).observations()
        else:
            catch, indices = history["catch"].median("simulation"), history["observed_index"]
        by_year = dict(zip(catch["year"].values.tolist(), catch.values.tolist(), strict=True))
        if len(by_year) - years < FEWEST_YEARS:
            raise InputError(
                f"a hindcast must keep {FEWEST_YEARS} of the stock's {len(by_year)} years, so it cannot drop {years}."
            )
        end, indices = max(by_year), indices.transpose("observation_year", "index")
        dropped = {year: value for year, value in by_year.items() if year > end - years}
        return cls(end - years, dropped, indices.sel(observation_year=slice(end)))

    def can_be_tested(self) -> bool:
        """Whether some index has enough values before the cut, and any after it."""
        seen, kept = self.indices.values > 0, self.indices["observation_year"].values <= self.last_year
        return bool(((seen[kept].sum(axis=0) >= FEWEST_INDEX_VALUES) & seen[~kept].any(axis=0)).any())


@dataclass(frozen=True)
class Shortened:
    """All that a hindcast simulates."""

    real: dict[str, RealData]
    """For every stock in use."""
    scenarios: dict[str, Scenario]
    """For the operating models that can be tested. The real catches are their agreed TACs."""
    unconverged: set[str]
    notes: list[Message]


def shorten(
    experiment: ResolvedExperiment, years: int, out: Path | None, language: Language, executor: Executor | None
) -> Shortened:
    """The shortened fits are kept under `out`, unless that is None."""
    given, real, notes = read_stocks(experiment), {}, list[Message]()
    for name, stock in experiment.used_stocks().items():
        with experiment.document.at("stocks", name):
            real[name] = RealData.of(stock, given.get(name), years)
    tested = {name: data.last_year for name, data in real.items() if data.can_be_tested()}
    notes += [Message("hindcast.no_index", {"stock": name}) for name in real if name not in tested]
    if not tested:
        return Shortened(real, {}, set(), notes)
    with located(f"In the hindcast, without the last {years} years"):
        short, histories = _with_short_stocks(experiment, tested, years, notes)
        fitted, warnings = fit_stocks(short, out, language, executor)
        histories |= fitted
        for name, history in histories.items():
            lost = (str(one) for one in real[name].indices["index"].values if one not in index_names(history))
            notes += _of_stock(name, (Message("hindcast.cut.index", {"index": one}, "note") for one in lost))
        scenarios = scenarios_of(_with_short_assumptions(short, histories, notes), histories)
    stock_of = {name: entry.keys.stock for name, entry in experiment.operating_models.items()}
    scenarios = {
        name: replace(one, agreed_tac=real[stock_of[name]].catch, fleet_implementation={})
        for name, one in scenarios.items()
    }
    unconverged = {one.values["stock"] for one in warnings if one.key == "fits.not_converged"}
    return Shortened(real, scenarios, unconverged, [*notes, *filter(_bears_on_the_test, warnings)])


def _of_stock(name: str, notes: Iterable[Message]) -> list[Message]:
    return [Message("fits.warning", {"stock": name, "warning": note}, note.seriousness) for note in notes]


def _bears_on_the_test(warning: Message) -> bool:
    """A fit's warnings do, as do its notes of what the cut changed. An index that was left out is already noted."""
    inner = warning.values["warning"].key if warning.key == "fits.warning" else None
    if inner is None or inner == "hindcast.cut.index":
        return False
    return warning.seriousness != "note" or inner.startswith("hindcast.")


def _with_short_stocks(
    experiment: ResolvedExperiment, last_years: Mapping[str, int], years: int, notes: list[Message]
) -> tuple[ResolvedExperiment, dict[str, History]]:
    """The experiment with only these stocks and their models, and the histories of those that need no fit."""
    stocks, histories = dict[str, Stock](), {}
    for name, last_year in last_years.items():
        stock = experiment.stocks[name].model_copy(update={"agreed_tac": {}})
        with experiment.document.at("stocks", name):
            if isinstance(stock, GivenStock):
                stocks[name], histories[name] = stock, stock.history_until(last_year)
            else:
                short, changes = cast(FittedStock, stock).until(last_year)
                stocks[name] = short.model_copy(update={"use_unconverged": True})
                notes += _of_stock(name, changes)
    return replace(
        experiment,
        settings=experiment.settings.model_copy(update={"years": years, "implementation": Implementation()}),
        stocks=stocks,
        operating_models={name: one for name, one in experiment.operating_models.items() if one.keys.stock in stocks},
        reference_points={},
        procedures={},
        metrics={},
    ), histories


def _with_short_assumptions(
    experiment: ResolvedExperiment, histories: Mapping[str, History], notes: list[Message]
) -> ResolvedExperiment:
    having = {name: index_names(history) for name, history in histories.items()}

    def shortened(tables: Mapping[str, Observation]) -> dict[str, Observation]:
        stocks = {index: [stock for stock in having if index in having[stock]] for index in tables}
        return {index: _every_year(index, one, stocks[index], notes) for index, one in tables.items() if stocks[index]}

    models, dated = {}, []
    for name, entry in experiment.operating_models.items():
        assumptions, changes = within(entry.assumptions, histories[entry.keys.stock], f"operating_models.{name}")
        kept = tuple(one for one in entry.departures.changes if _could_have_happened(one, having[entry.keys.stock]))
        departures = Departures(changes=kept, observation=shortened(entry.departures.observation))
        models[name] = replace(entry, assumptions=assumptions, departures=departures)
        notes += changes
        dated += [name] * (kept != entry.departures.changes)
    notes += [Message("hindcast.cut.future", {"models": dated}, "note")] if dated else []
    return replace(experiment, operating_models=models, observation=shortened(experiment.observation))


def _could_have_happened(change: Change, indices: tuple[str, ...]) -> bool:
    """Episodes of any year could. Other changes belong to the future, which begins after the hindcast's years."""
    undated = change.from_year is None and change.to_year is None
    return isinstance(change, Episodes) and undated and change.index in (None, *indices)


def _every_year(index: str, observation: Observation, stocks: list[str], notes: list[Message]) -> Observation:
    """No survey is missed, since only the real ones are compared. `stocks` are those that still have the index."""
    error, key = observation.error, f"observation.{index}.error"
    if error and is_own(error):
        notes.append(Message("hindcast.cut.own", {"key": key}, "note"))
    if isinstance(error, ResampledError) and error.stock not in (None, *stocks):
        error = ResampledError()
        notes.append(Message("hindcast.cut.dropped", {"key": f"{key}.stock"}, "note"))
    return observation.model_copy(update={"error": error, "missed_years": (), "missed_probability": 0.0})
