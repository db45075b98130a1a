"""Each stock's fit: the stored one if it still holds, or else a new one."""

from collections.abc import Callable, Collection, Iterator
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path

from experiments.fits import store
from experiments.fits.inputs import Inputs, Method
from experiments.workers import as_finished
from mse.errors import InputError, located
from mse.language import Language
from mse.output import Outputs
from mse.progress import log
from operating_models.contracts import Fit, FittedStock, keeping_interim


def fitted(
    stocks: dict[str, FittedStock],
    out: Path | None,
    *,
    thorough: bool = False,
    peeled: Collection[str] = (),
    language: Language,
    executor: Executor | None = None,
    borrowed_from: Path | None = None,
) -> dict[str, Fit]:
    """Fit what needs fitting, keep it under `out/fits` unless `out` is None, and log every fit's warnings.

    `thorough` asks for every diagnostic, and `peeled` names the stocks that need at least their retrospective peels.
    Stocks that differ only in keys that change no fit share one. Each is stored as soon as it is done, so that a later
    failure loses none. A fit that is superseded is kept under `out/superseded_fits`, and serves again if its inputs do.
    The fits of another folder, `borrowed_from`, serve too, and that folder is left as it is.
    """
    inputs = {name: Inputs.of(stock) for name, stock in stocks.items()}
    records = {name: inputs[name].record() for name in stocks}
    found = {name: stored for name in stocks if out and (stored := _stored(out, name, inputs[name], language))}
    known = {name: stored for name, stored in found.items() if inputs[name].made(stored.inputs)}
    known = {name: stored for name, stored in known.items() if _holds(name, stocks[name], stored.fit)}
    outdated = found.keys() - known.keys()
    for name in stocks.keys() - known.keys() if borrowed_from else ():
        if borrowed_from and (borrowed := _borrowed(borrowed_from, name, inputs[name], language)):
            known |= {name: borrowed} if _holds(name, stocks[name], borrowed.fit) else {}
    peeled = [name for name in stocks if any(records[name] == records[other] for other in peeled)]
    known = {
        name: stored
        for name, stored in known.items()
        if stored.thorough or not (thorough or (name in peeled and stored.fit.converged and not stored.fit.has_peels))
    }
    for name in stocks:
        if name in known:
            log.info(language("fits.reused", stock=name))
        elif out:
            Outputs(out).check(*(f"{store.folder_of(name, out)}/{file}" for file in store.FILES))

    def twins(name: str) -> list[str]:
        return [other for other in stocks if records[other] == records[name]]

    waiting = {name: stocks[name] for name in stocks if name == twins(name)[0] and not known.keys() & twins(name)}
    for name, stock in waiting.items():
        with located(f"stocks.{name}"):
            stock.observations()

    def share(name: str, stored: store.StoredFit) -> None:
        for twin in twins(name):
            if out and twin in outdated:
                outdated.remove(twin)
                log.info(language("fits.superseded", stock=twin, path=out / store.set_aside(out, twin)))
            if out and not (twin in known and _is_whole(out, twin)):
                store.write(replace(known.get(twin, stored), inputs=records[twin]), out, twin)
            known.setdefault(twin, stored)

    def keep_interim(name: str, fit: Fit) -> None:
        """So that the fit outlives an interruption of its peels. One that is stored already stays."""
        if out and (name in outdated or name not in found):
            if name in outdated:
                outdated.remove(name)
                log.info(language("fits.superseded", stock=name, path=out / store.set_aside(out, name)))
            store.write(store.StoredFit(fit, records[name], thorough=False), out, name)

    methods: dict[str, Method] = {
        name: partial(fit_stock, thorough=thorough, peeled=name in peeled) for name in waiting
    }
    for name, stored in list(known.items()):
        share(name, stored)
    for name, fit in _fit_each(waiting, inputs, methods, language, executor, keep_interim):
        share(name, store.StoredFit(replace(fit, estimates=store.estimates_table(fit)), records[name], thorough))
    fits = {name: stock.reviewed(known[name].fit) for name, stock in stocks.items()}
    for name, fit in fits.items():
        _warn(name, fit, language)
    return fits


def _holds(name: str, stock: FittedStock, fit: Fit) -> bool:
    with located(f"stocks.{name}"):
        return stock.is_fitted_to_data(fit)


def fit_stock(stock: FittedStock, thorough: bool, peeled: bool) -> Fit:
    return stock.fit_with_peels() if peeled and not thorough else stock.fit(thorough)


def keep(name: str, stock: FittedStock, fit: Fit, out: Path) -> None:
    """Store a fit that was made elsewhere, so that `fitted` finds it."""
    if (out / store.folder_of(name, out) / "fit.nc").exists():
        store.set_aside(out, name)
    store.write(store.StoredFit(fit, Inputs.of(stock).record(), stock.is_thorough(fit)), out, name)


def _is_whole(out: Path, name: str) -> bool:
    return all((out / store.folder_of(name, out) / file).is_file() for file in store.FILES)


def _stored(out: Path, name: str, inputs: Inputs, language: Language) -> store.StoredFit | None:
    """The stock's stored fit, after bringing back an earlier one if that was made from these inputs."""
    stored = _read(out, store.folder_of(name, out), name, language)
    if stored and inputs.made(stored.inputs):
        return stored
    for folder, record in reversed(list(store.superseded(out, name))):
        if inputs.made(record) and (earlier := _read(out, folder, name, language)):
            if stored:
                log.info(language("fits.superseded", stock=name, path=out / store.set_aside(out, name)))
            store.bring_back(out, folder, name)
            return earlier
    return stored


def _borrowed(out: Path, name: str, inputs: Inputs, language: Language) -> store.StoredFit | None:
    earlier = (folder for folder, record in store.superseded(out, name) if inputs.made(record))
    fits = (_read(out, folder, name, language) for folder in chain([store.folder_of(name, out)], earlier))
    return next((stored for stored in fits if stored and inputs.made(stored.inputs)), None)


def _read(out: Path, folder: str, name: str, language: Language) -> store.StoredFit | None:
    try:
        return store.read(out, folder)
    except store.DamagedFitError:
        log.warning(language("fits.damaged", stock=name))
        return None


def _fit_each(
    stocks: dict[str, FittedStock],
    inputs: dict[str, Inputs],
    methods: dict[str, Method],
    language: Language,
    executor: Executor | None,
    keep_interim: Callable[[str, Fit], None],
) -> Iterator[tuple[str, Fit]]:
    if executor is None:
        for name, stock in stocks.items():
            log.info(language("fits.fitting", stock=name))
            with located(f"stocks.{name}"), keeping_interim(partial(keep_interim, name)):
                fit = methods[name](stock)
            yield name, fit
    elif stocks:
        log.info(language("fits.fitting", stock=", ".join(stocks)))
        yield from _fit_on_workers({name: inputs[name] for name in stocks}, methods, executor)


def _fit_on_workers(
    inputs: dict[str, Inputs], methods: dict[str, Method], executor: Executor
) -> Iterator[tuple[str, Fit]]:
    tasks = {executor.submit(Inputs.fit, sent, methods[name]): name for name, sent in inputs.items()}
    failures: dict[str, BaseException] = {}
    try:
        for task in as_finished(tasks, executor):
            if failure := task.exception():
                failures[tasks[task]] = failure
            else:
                yield tasks[task], task.result()
    finally:
        for task in tasks:
            task.cancel()
    for name in filter(failures.__contains__, inputs):
        failure = failures[name]
        raise InputError(f"stocks.{name}: {failure}") if isinstance(failure, InputError) else failure


def _warn(name: str, fit: Fit, language: Language) -> None:
    for warning in fit.warnings:
        log.warning(language("fits.warning", stock=name, warning=language.say(warning)))
    if not fit.converged:
        log.warning(language("fits.not_converged", stock=name))
