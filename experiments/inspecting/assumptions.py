"""`assumptions`: what each operating model assumes, beside the data that it came from."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import pandas as pd

from experiments.experiment import AnyExperiment, load
from experiments.fits import fitted
from experiments.inspecting.findings import Findings
from experiments.study import read_stocks, scenarios_of
from mse.engine.blocks import BLOCK
from mse.engine.compilation_cache import use_compilation_cache
from mse.engine.streams import Streams
from mse.errors import InputError, suggestion
from mse.language import Language
from mse.output import writing_to
from mse.pages.page import Page, Section
from mse.progress import log
from operating_models.contracts import FittedStock
from operating_models.diagnostics.assumed import ModelFigures
from operating_models.diagnostics.page import notice

_MOST_MODELS = 12


def assumptions(
    experiment: AnyExperiment,
    out: str | PathLike[str] | None = None,
    *,
    models: Sequence[str] = (),
    language: str = "en",
) -> Findings:
    """Draw the past and the unfished future of the named operating `models`, or else of the first twelve.

    The result's `table` lists each figure with its operating model.
    """
    loaded, words, folder = load(experiment), Language(language), None if out is None else Path(out)
    entries, settings, models = (
        loaded.operating_models,
        loaded.settings,
        [models] if isinstance(models, str) else models,
    )
    for name in models or [*entries] or ["base"]:
        if name not in entries:
            raise InputError(f'{loaded.name} has no operating model "{name}". {suggestion(name, entries)}')
    chosen = {name: entries[name].keys.stock for name in models or [*entries][:_MOST_MODELS]}
    use_compilation_cache()
    needed = {name: loaded.stocks[name] for name in (*chosen.values(), *loaded.residual_stocks())}
    to_fit = {name: stock for name, stock in needed.items() if isinstance(stock, FittedStock)}
    peeled = {one.keys.stock for one in entries.values() if one.assumptions.needs_peels()} & to_fit.keys()
    with writing_to(folder):
        fits = fitted(to_fit, folder, peeled=peeled, language=words, borrowed_from=loaded.kept_by)
    scenarios = scenarios_of(loaded, read_stocks(loaded) | {name: to_fit[name].history(fits[name]) for name in fits})
    streams, sections, rows = Streams(settings.seed, range(BLOCK), settings.years), list[Section](), []
    for name, stock in chosen.items():
        selectivity = getattr(entries[name].assumptions, "selectivity", None)
        years = vars(selectivity)["years"] if getattr(selectivity, "kind", "") == "recruitment_regression" else None
        figures = list(ModelFigures(scenarios[name], fits.get(stock), streams, words, years).figures())
        sections.append(Section(words.say(entries[name].keys.label or name), figures, folded=bool(sections)))
        rows += [(name, figure.name) for figure in figures]
    if len(chosen) < len(entries) and not models:
        sections.insert(0, Section("", [words("assumed.first_only", count=len(chosen), total=len(entries))]))
    said = [words.say(settings.notice or ""), notice(needed, fits, words)]
    page = Page(words("assumed.title"), words, sections, words.say(settings.title), " ".join(filter(None, said)))
    found = Findings(pd.DataFrame(rows, columns=["operating_model", "figure"]), page)
    if folder:
        log.info(words("fits.written", path=found._write(folder, "assumptions")))
    return found
