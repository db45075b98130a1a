"""Fitting on its own, with every diagnostic: what `mse fit` does."""

import os
from collections.abc import Sequence
from pathlib import Path

from experiments.experiment import AnyExperiment, load
from experiments.fits.estimates import Estimates
from experiments.fits.fitting import fitted
from experiments.reading.resolved import ResolvedExperiment
from experiments.workers import cluster
from mse.engine.compilation_cache import use_compilation_cache
from mse.errors import InputError, located, suggestion
from mse.language import Language
from mse.output import writing_to
from mse.progress import log
from operating_models.contracts import FittedStock


def fit(
    experiment: AnyExperiment,
    out: "str | os.PathLike[str] | None" = None,
    *,
    stocks: str | Sequence[str] = (),
    all_stocks: bool = False,
    quick: bool = False,
    cross_check: bool = False,
    language: str = "en",
    workers: int | None = None,
    scheduler: str | None = None,
    show: bool = False,
) -> Estimates:
    """Fit the stocks that an experiment's operating models use, or the named `stocks`, or all.

    The result is a DataFrame with the columns `stock, quantity, year, estimate, lower, upper, converged`, and each
    stock's diagnostics in `attrs["diagnostics"]`. It also has `figures`, `figure(name)` and, for ArviZ, `draws()`.
    With `out`, the fits and their pages are written to `out/fits`, and fits found there are reused. `quick` leaves out
    the retrospective peels and restarts. `cross_check` sets a Bayesian Schaefer fit beside each catch-only stock that
    has an index. `show` prints the main tables.
    """
    from experiments.fits import pages

    words, loaded, folder = Language(language), load(experiment), None if out is None else Path(out)
    chosen = _chosen(loaded, [stocks] if isinstance(stocks, str) else stocks, all_stocks)
    if cross_check:
        from experiments.fits.cross_check import with_schaefer

        chosen = with_schaefer(chosen)
    use_compilation_cache()
    with writing_to(folder, *(pages.page_names(list(chosen), folder) if folder else ())):
        with cluster(workers, scheduler) as executor, located(loaded.name):
            fits = fitted(chosen, folder, thorough=not quick, language=words, executor=executor)
        if folder:
            pages.write_pages(chosen, fits, folder, words)
            for page in pages.page_names(list(chosen), folder):
                log.info(words("fits.written", path=folder / page))
    if show:
        pages.print_tables(chosen, fits, words)
    return Estimates._of(chosen, fits, words)


def _chosen(experiment: ResolvedExperiment, names: Sequence[str], all_stocks: bool) -> dict[str, FittedStock]:
    if names and all_stocks:
        raise InputError("Name the stocks to fit or ask for all of them, not both.")
    fittable = {name: stock for name, stock in experiment.stocks.items() if isinstance(stock, FittedStock)}
    for name in names:
        if name not in experiment.stocks:
            raise InputError(f'{experiment.name} has no stock "{name}". {suggestion(name, experiment.stocks)}')
        if name not in fittable:
            raise InputError(f'{experiment.name}: the stock "{name}" is read as it is given, so it has no fit.')
    wanted = names or (experiment.stocks if all_stocks else experiment.used_stocks())
    if chosen := {name: fittable[name] for name in wanted if name in fittable}:
        return chosen
    if fittable:
        raise InputError(
            f"{experiment.name}: no operating model uses a fitted stock. Name one to fit: {', '.join(fittable)}."
        )
    raise InputError(f"{experiment.name} has no stock that is fitted to data, so there is nothing to fit.")
