"""An experiment made ready to simulate: its stocks read or fitted, and its operating models built."""

from collections.abc import Iterator, Mapping
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Self, cast
from uuid import uuid4

import numpy as np

from experiments.reading.cross_checks import check_changes, check_fleet_series, check_indices
from experiments.reading.entries import ModelEntry, ProcedureEntry
from experiments.reading.resolved import ResolvedExperiment
from mse.contracts import Data, Procedure
from mse.engine.blocks import BLOCK
from mse.engine.implementation import catch_multipliers
from mse.engine.observation import Observation, Observer, observer
from mse.engine.plain import Plain
from mse.engine.scenario import Scenario
from mse.engine.streams import Streams
from mse.engine.trial import first_data, trace, tried
from mse.errors import InputError, SimulationError, located
from mse.history import History, calendar_years, index_names
from mse.inputs.own_code import is_own, loadings_of
from mse.inputs.reads import Reads
from mse.inputs.validation import Keys
from mse.language import Language, Message
from mse.machine import cores
from mse.parts import Part, files_in, values_in
from mse.results.description import TimeScales
from mse.results.hindcast import Hindcast
from operating_models import reference_points
from operating_models.contracts import Fit, FittedStock, GivenStock, Stock, StockModel
from operating_models.dynamics.age_structured.history import with_fbar
from operating_models.reference_points import Computed
from procedures.chain import Chain
from procedures.rules.worked import WorkedRule


@dataclass(frozen=True)
class Study:
    """Picklable, so that it reaches workers."""

    experiment: ResolvedExperiment
    scenarios: dict[str, Scenario]
    """By operating model."""
    fit_warnings: tuple[Message, ...] = ()
    hindcast: Hindcast | None = None
    hindcast_basis: str = ""
    """Set with `hindcast` by `hindcasting.store.with_hindcast`. If it is empty, nothing is said of hindcasts."""
    time_scales: dict[str, TimeScales] = field(default_factory=dict, repr=False)
    """By set, once `running.rebuilding` has found them."""
    reads: Reads = field(default_factory=Reads, repr=False)
    """The files that the user's code has read for it."""
    _points: dict[int, dict[str, Computed]] = field(default_factory=dict, repr=False)
    _revision: str = field(default_factory=lambda: uuid4().hex, repr=False)

    @classmethod
    def of(
        cls,
        experiment: ResolvedExperiment,
        out: Path | None,
        language: Language,
        executor: Executor | None = None,
        set_name: str | None = None,
    ) -> Self:
        """Read, fit and build, for the commands that need no more of a run than that."""
        require_closed_loop(experiment)
        given = read_stocks(experiment)
        fitted, warnings = fit_stocks(experiment, out, language, executor, set_name)
        return cls(experiment, scenarios_of(experiment, given | fitted), warnings)

    def models_of(self, entry: ProcedureEntry) -> list[str]:
        """The operating models that a procedure is run on."""
        models = self.experiment.operating_models
        return [name for name in self.scenarios if models[name].keys.set in (entry.keys.sets or self.experiment.sets)]

    def runnable(self, name: str, entry: ProcedureEntry) -> Procedure | Plain:
        """A user's own rule is first tried on the history, to see whether it works and can be compiled."""
        self._check_suits_models(name, entry, procedure := entry.procedure())
        if not is_own(entry.rule) or not self.models_of(entry):
            return procedure
        with self.experiment.document.at("procedures", name), _watching_own_code(self.experiment):
            return tried(*self._first_year(entry))

    def _check_suits_models(self, name: str, entry: ProcedureEntry, procedure: Chain) -> None:
        is_closed = getattr(entry.rule, "kind", "") == "constant_catch" and not any(entry.rule.tacs())
        controls, sets_a_tac = entry.modifiers.controls, not (entry.advises_f or is_closed)
        for model in self.models_of(entry):
            with self.experiment.document.at("procedures", name), located(f'on the operating model "{model}"'):
                self.scenarios[model].model.check_controls(controls, sets_a_tac)
                worked = entry.rule if isinstance(entry.rule, WorkedRule) and not procedure.estimator else None
                data = self._first_data(procedure, model) if procedure.needs or worked else None
                if data and worked:
                    worked.check(data)
                self._refuse_assumed_units(entry, model)
                if data and procedure.estimator:
                    with located("estimator"):
                        procedure.estimator.check(data)

    def _refuse_assumed_units(self, entry: ProcedureEntry, model: str) -> None:
        stock = self.experiment.stocks[self.experiment.operating_models[model].keys.stock]
        for index in stock.unscaled_indices():
            if index in entry.indices_with_levels():
                raise InputError(
                    f'it has a number in the units of "{index}", and that index is simulated with a mean of 1. '
                    f"Give the stock the real series' mean, as indices.{index}.mean, or use a rule on ratios."
                )

    def traces(self) -> bytes:
        """Of each of the user's rules. They differ if it takes other values from anywhere, files or not."""
        entries = (one for one in self.experiment.procedures.values() if is_own(one.rule) and self.models_of(one))
        by_class = {type(entry.rule): entry for entry in entries}
        with _watching_own_code(self.experiment):
            return "".join(trace(*self._first_year(entry)) for entry in by_class.values()).encode()

    def _first_year(self, entry: ProcedureEntry) -> tuple[Procedure, Data]:
        procedure = replace(entry.procedure(), revision=self._revision)
        return procedure, self._first_data(procedure, self.models_of(entry)[0])

    def _first_data(self, procedure: Procedure, model: str) -> Data:
        streams = Streams(self.experiment.settings.seed, range(1), self.experiment.settings.years)
        return first_data(procedure, self.scenarios[model].lay_out(streams, procedure.needs))

    def points(self, simulations: int) -> dict[str, Computed]:
        """The reference points of each operating model. They belong to it, and do not move with a run's seed."""
        if simulations not in self._points:
            models, settings = self.experiment.operating_models, self.experiment.settings
            first: dict[int, str] = {}  # models that differ only in their departures share one object
            named = {name: models[name].keys.reference_points_from or name for name in self.scenarios}
            source = {name: first.setdefault(id(self.scenarios[one].model), one) for name, one in named.items()}
            own = list(dict.fromkeys(source.values()))

            def of_model(name: str) -> Computed:
                model = cast(StockModel, self.scenarios[name].model)
                try:
                    return reference_points.compute(
                        self.experiment.reference_points,
                        model,
                        settings.reference_point_seed,
                        simulations,
                        settings.reference_point_simulations,
                        self.experiment.points_with_errors(),
                    )
                except InputError as error:
                    raise SimulationError(f'The reference points of operating model "{name}": {error}') from error

            with ThreadPoolExecutor(cores()) as threads:
                computed = dict(zip(own, threads.map(of_model, own), strict=True))
            self._points[simulations] = {name: computed[other] for name, other in source.items()}
        return self._points[simulations]

    def shortened(self, simulations: int, kept: int) -> Self:
        """For a run of the first `kept` of so many simulations, with the reference points of the whole."""
        points = {
            model: replace(one, values={name: values[:kept] for name, values in one.values.items()}, replicates={})
            for model, one in self.points(simulations).items()
        }
        return replace(self, _points={kept: points})


@contextmanager
def _watching_own_code(experiment: ResolvedExperiment) -> Iterator[None]:
    """Notes the data files that must go with the user's code to a worker."""
    with Reads().watching() as reads:
        yield
    for loading in loadings_of(experiment.own_classes()) if reads.checksums else ():
        loading.used.checksums |= reads.checksums


def require_closed_loop(experiment: ResolvedExperiment) -> None:
    for section in ("stocks", "operating_models", "procedures"):
        if not getattr(experiment, section):
            raise experiment.document.fault((), f"there is nothing to simulate without a table [{section}.NAME].")


def read_stocks(experiment: ResolvedExperiment) -> dict[str, History]:
    """Read and check every stock in use, before any is fitted. Gives the histories that need no fit."""
    histories, indices = {}, {}
    for name, stock in experiment.used_stocks().items():
        with experiment.document.at("stocks", name):
            if isinstance(stock, GivenStock):
                histories[name] = stock.history()
                indices[name] = index_names(histories[name])
            else:
                indices[name] = tuple(map(str, cast(FittedStock, stock).observations()["index"].values))
    check_indices(experiment, indices)
    extent = cache(lambda stock: _first_year_and_ages(experiment.stocks[stock], histories.get(stock)))
    for model in experiment.operating_models.values():
        if experiment.stocks[model.keys.stock].fbar_ages:
            _check_fbar_ages(experiment, model.keys.stock, extent(model.keys.stock)[1])
        if model.departures.changes:
            check_changes(experiment, model, *extent(model.keys.stock))
    return histories


def _first_year_and_ages(stock: Stock, history: History | None) -> tuple[int, np.ndarray | None]:
    if history is None:
        return int(cast(FittedStock, stock).catches()["year"][-1]) + 1, cast(FittedStock, stock).ages()
    return int(calendar_years(history)[-1]) + 1, history.variables["age"].values if "age" in history.variables else None


def fit_stocks(
    experiment: ResolvedExperiment,
    out: Path | None,
    language: Language,
    executor: Executor | None = None,
    set_name: str | None = None,
) -> tuple[dict[str, History], tuple[Message, ...]]:
    """The histories of the stocks that are fitted to data, and the fits' warnings.

    Fits are kept under `out`, unless that is None. With `set_name`, only what that set needs is fitted.
    """
    histories, warnings, unchecked = {}, list[Message](), []
    if to_fit := _stocks_to_fit(experiment, set_name):
        from experiments.fits import fitted

        models = experiment.operating_models.values()
        peeled = {model.keys.stock for model in models if model.assumptions.needs_peels()} & to_fit.keys()
        fits = fitted(
            to_fit, out, peeled=peeled, language=language, executor=executor, borrowed_from=experiment.kept_by
        )
        for name, fit in fits.items():
            if not to_fit[name].may_use(fit):
                fault, key = (
                    ("is degenerate", "degenerate") if fit.is_degenerate else ("has not converged", "unconverged")
                )
                raise SimulationError(
                    f"{experiment.document.place('stocks', name)}: the fit {fault}, so it is not used. "
                    f"`mse fit` shows why. To simulate from it all the same, set use_{key} = true."
                )
            histories[name] = to_fit[name].history(fit)
            warnings += _fit_warnings(name, fit)
            if index_names(histories[name]) and not fit.has_peels:
                unchecked.append(name)
    if unchecked:
        warnings.append(Message("warnings.unchecked_fits", {"stocks": ", ".join(unchecked)}))
    return histories, tuple(warnings)


def _stocks_to_fit(experiment: ResolvedExperiment, set_name: str | None) -> dict[str, FittedStock]:
    needed = {model.keys.stock for model in experiment.operating_models.values() if set_name in (None, model.keys.set)}
    needed |= experiment.residual_stocks()
    stocks = experiment.used_stocks().items()
    return {name: stock for name, stock in stocks if name in needed and isinstance(stock, FittedStock)}


def _fit_warnings(stock: str, fit: Fit) -> Iterator[Message]:
    if not fit.converged:
        yield Message("fits.not_converged", {"stock": stock}, "grave")
    for warning in fit.warnings:
        yield Message("fits.warning", {"stock": stock, "warning": warning}, warning.seriousness)


def scenarios_of(experiment: ResolvedExperiment, histories: Mapping[str, History]) -> dict[str, Scenario]:
    """For each operating model whose stock is among `histories`."""
    for name, history in histories.items():
        _check_agreed_tac(experiment, name, int(calendar_years(history)[-1]) + 1)
    histories = {name: _with_fbar(experiment, name, history) for name, history in histories.items()}
    models, built, scenarios = experiment.operating_models, dict[object, StockModel](), {}
    for name, entry in models.items():
        if entry.keys.stock in histories:
            if (key := _identity(entry) or name) not in built:
                with experiment.document.at("operating_models", name):
                    built[key] = entry.assumptions.build(histories[entry.keys.stock], experiment.settings.max_f)
            scenarios[name] = _scenario(experiment, name, built[key], histories)
    if len(scenarios) == len(models):
        _check_missed_years(experiment, scenarios)
    return scenarios


def _with_fbar(experiment: ResolvedExperiment, stock: str, history: History) -> History:
    if (ages := experiment.stocks[stock].fbar_ages) is None:
        return history
    _check_fbar_ages(experiment, stock, history.variables["age"].values if "age" in history.variables else None)
    return with_fbar(history, ages)


def _check_fbar_ages(experiment: ResolvedExperiment, stock: str, ages: np.ndarray | None) -> None:
    if (wanted := experiment.stocks[stock].fbar_ages) and (ages is None or not {*wanted} <= {*ages}):
        cause = (
            "this stock has no ages."
            if ages is None
            else f"{[*wanted]} is not within the ages {ages[0]} to {ages[-1]}."
        )
        raise experiment.document.fault(("stocks", stock, "fbar_ages"), cause)


def _identity(entry: ModelEntry) -> tuple[str, str] | None:
    """The same for entries that build the same model. None where that rests on more than keys: on code, or on data."""
    if files_in(entry.assumptions) or any(
        isinstance(one, Part) and is_own(one) for one in values_in(entry.assumptions)
    ):
        return None
    return entry.keys.stock, repr((entry.assumptions, entry.assumptions.model_dump(exclude_unset=True)))


def _scenario(
    experiment: ResolvedExperiment, name: str, model: StockModel, histories: Mapping[str, History]
) -> Scenario:
    entry, document, settings = experiment.operating_models[name], experiment.document, experiment.settings
    history = histories[entry.keys.stock]
    if entry.keys.reference_points_from in (None, name):
        with document.at("reference_points"):
            reference_points.check(experiment.reference_points, model)
    check_fleet_series(experiment, name, model.fleets)
    own, tables, observers = entry.departures, experiment.observation_of(name), []
    for index in (*index_names(history), *(index for index, table in tables.items() if table.of)):
        with document.at(*_place(entry, "observation", index)):
            observers.append(observer(index, tables.get(index, Observation()), history, histories))
    scenario = Scenario(
        name,
        model,
        tuple(observers),
        own.implementation or settings.implementation,
        experiment.stocks[entry.keys.stock].agreed_tac,
        own.changes,
        own.reported_catch or settings.reported_catch,
        entry.assumptions.fleet_implementation(),
    )
    with _watching_own_code(experiment):
        _try_own_parts(experiment, scenario)
    return scenario


def _place(entry: ModelEntry, key: str, *inner: str) -> Keys:
    """Of a table that may be the model's own, or the experiment's."""
    own = getattr(entry.departures, key)
    return entry.member.place(key, *inner) if own and (not inner or inner[0] in own) else (key, *inner)


def _try_own_parts(experiment: ResolvedExperiment, scenario: Scenario) -> None:
    """Lay out the first simulations with the user's own parts, so that a fault in one is found before any work."""
    document, settings = experiment.document, experiment.settings
    streams = Streams(settings.seed, range(min(BLOCK, settings.simulations)), settings.years)
    entry = experiment.operating_models[scenario.name]
    assumptions = vars(entry.assumptions).values()
    if any(isinstance(part, Part) and is_own(part) for part in assumptions):
        with document.at("operating_models", scenario.name):
            scenario.model.lay_out(streams)
    for one in scenario.observers:
        if one.settings.error and is_own(one.settings.error):
            with document.at(*_place(entry, "observation", one.name, "error")):
                one.lay_out(streams)
    with document.at(*_place(entry, "implementation")):
        catch_multipliers(scenario.implementation, scenario.model.history, streams)


def _check_agreed_tac(experiment: ResolvedExperiment, stock: str, first_year: int) -> None:
    years = sorted(experiment.stocks[stock].agreed_tac)
    if years != list(range(first_year, first_year + len(years))):
        cause = f"the years must follow one another from {first_year}, the first after the stock's history."
        raise experiment.document.fault(("stocks", stock, "agreed_tac"), cause)


def _check_missed_years(experiment: ResolvedExperiment, scenarios: Mapping[str, Scenario]) -> None:
    tables: dict[Keys, list[Observer]] = {}
    for name, scenario in scenarios.items():
        for one in scenario.observers:
            shared = experiment.observation.get(one.name, Observation()).missed_years == one.settings.missed_years
            own = _place(experiment.operating_models[name], "observation", one.name)
            tables.setdefault(("observation", one.name) if shared else own, []).append(one)
    for place, observers in tables.items():
        first = min(one.first_year + len(one.later) for one in observers)
        last = max(one.first_year for one in observers) + experiment.settings.years - 1
        for year in observers[0].settings.missed_years:
            if not first <= year <= last:
                cause = f"{year} is not one of the years in which the index is simulated, {first} to {last}."
                raise experiment.document.fault((*place, "missed_years"), cause)
