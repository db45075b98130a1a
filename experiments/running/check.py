"""`check`: every fault that can be found without fitting or simulating."""

import pandas as pd

from experiments.experiment import AnyExperiment, load
from experiments.reading.resolved import ResolvedExperiment
from experiments.reading.surveyed import series_of
from experiments.running.input_warnings import input_warnings
from experiments.study import Study, read_stocks, scenarios_of
from mse.language import Language
from mse.progress import log


def check(experiment: AnyExperiment) -> pd.DataFrame:
    """Read an experiment and all its data, and raise `InputError` at the first fault.

    Gives what would run, with a row for each operating model: `set, operating_model, weight, stock, kind, procedures,
    metrics, simulations, years`.
    """
    loaded = load(experiment)
    for name, survey in loaded.surveys.items():
        with loaded.document.at("surveys", name):
            series_of(survey)
    histories = read_stocks(loaded)
    awaited = loaded.residual_stocks() & (loaded.used_stocks().keys() - histories.keys())
    study = Study(loaded, {} if awaited else scenarios_of(loaded, histories))
    runnable = {name: study.runnable(name, entry) for name, entry in loaded.procedures.items()}
    for warning in input_warnings(study, loaded.procedures, runnable, {}):
        log.warning(Language()("warnings.line", warning=Language().say(warning)))
    columns = ["set", "operating_model", "weight", "stock", "kind", "procedures", "metrics", "simulations", "years"]
    return pd.DataFrame([_row(loaded, name) for name in loaded.operating_models], columns=columns)


def what_was_read(experiment: ResolvedExperiment) -> list[str]:
    """Stocks that read the same data in the same way are listed together."""
    stocks: dict[tuple[str, ...], list[str]] = {}
    for name, stock in experiment.used_stocks().items():
        stocks.setdefault(tuple(map(Language().say, stock.reading())), []).append(name)
    headed = (
        [Language()("reading.heading", stock=", ".join(names)), *lines] for lines, names in stocks.items() if lines
    )
    return ["\n- ".join(lines) for lines in headed]


def _row(experiment: ResolvedExperiment, name: str) -> tuple[object, ...]:
    keys, settings = experiment.operating_models[name].keys, experiment.settings
    total = sum(model.keys.weight for model in experiment.operating_models.values() if model.keys.set == keys.set)
    procedures = sum(keys.set in (entry.keys.sets or [keys.set]) for entry in experiment.procedures.values())
    metrics = sum(keys.set in (metric.sets or [keys.set]) for metric in experiment.metrics.values())
    kind = vars(experiment.stocks[keys.stock])["kind"]
    weight = keys.weight / total
    return keys.set, name, weight, keys.stock, kind, procedures, metrics, settings.simulations, settings.years
