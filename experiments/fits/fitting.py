"""Each stock's fit: the stored one if it still holds, or else a new one."""

from collections.abc import Iterator
from concurrent.futures import Executor, as_completed
from dataclasses import replace
from pathlib import Path

from experiments.fits import store
from experiments.fits.inputs import Inputs
from mse.errors import InputError, located
from mse.language import Language, catalogue
from mse.output import Outputs
from mse.progress import log
from operating_models.stock import Fit, FittedStock


def fitted(
    stocks: dict[str, FittedStock],
    out: Path | None,
    *,
    thorough: bool = False,
    language: Language,
    executor: Executor | None = None,
) -> dict[str, Fit]:
    """Fit what needs fitting, keep it under `out/fits` unless `out` is None, and log every fit's warnings.

    Stocks that differ only in keys that change no fit share one. Each is stored as soon as it is done, so that a later
    failure loses none.
    """
    inputs = {name: Inputs.of(stock) for name, stock in stocks.items()}
    prints = {name: inputs[name].fingerprint() for name in stocks}
    kept = {name: _kept(out, name, prints[name], thorough, language) for name in stocks} if out else {}
    known = {stored.fingerprint: stored for stored in kept.values() if stored}
    needed = {prints[name]: name for name in reversed(stocks) if prints[name] not in known}
    waiting = {name: stock for name, stock in stocks.items() if name in needed.values()}
    for name, stock in waiting.items():
        with located(f"stocks.{name}"):
            stock.observations()

    def share(stored: store.StoredFit) -> None:
        known[stored.fingerprint] = stored
        for name in stocks:
            if out and prints[name] == stored.fingerprint and not (kept[name] and _is_whole(out, name)):
                store.write(stored, out, name)

    for stored in list(known.values()):
        share(stored)
    for name, fit in _fit_each(waiting, inputs, thorough, language, executor):
        share(store.StoredFit(replace(fit, estimates=store.estimates_table(fit)), prints[name], thorough))
    fits = {name: known[prints[name]].fit for name in stocks}
    for name, fit in fits.items():
        _warn(name, fit, language)
    return fits


def keep(name: str, stock: FittedStock, fit: Fit, out: Path) -> None:
    """Store a fit that was made without the costly diagnostics, so that `fitted` finds it."""
    store.write(store.StoredFit(fit, Inputs.of(stock).fingerprint(), thorough=False), out, name)


def _is_whole(out: Path, name: str) -> bool:
    return all((out / store.folder_of(name) / file).is_file() for file in store.FILES)


def _kept(out: Path, name: str, fingerprint: str, thorough: bool, language: Language) -> store.StoredFit | None:
    try:
        stored = store.read(out, name)
    except store.DamagedFitError:
        log.warning(language("fits.damaged", stock=name))
        stored = None
    sayable = stored and all(warning.key in catalogue(language.code) for warning in stored.fit.warnings)
    if stored and sayable and stored.fingerprint == fingerprint and (stored.thorough or not thorough):
        log.info(language("fits.reused", stock=name))
        return stored
    Outputs(out).check(*(f"{store.folder_of(name)}/{file}" for file in store.FILES))
    return None


def _fit_each(
    stocks: dict[str, FittedStock],
    inputs: dict[str, Inputs],
    thorough: bool,
    language: Language,
    executor: Executor | None,
) -> Iterator[tuple[str, Fit]]:
    if executor is None:
        for name, stock in stocks.items():
            log.info(language("fits.fitting", stock=name))
            with located(f"stocks.{name}"):
                fit = stock.fit(thorough)
            yield name, fit
    elif stocks:
        log.info(language("fits.fitting", stock=", ".join(stocks)))
        yield from _fit_on_workers({name: inputs[name] for name in stocks}, thorough, executor)


def _fit_on_workers(inputs: dict[str, Inputs], thorough: bool, executor: Executor) -> Iterator[tuple[str, Fit]]:
    tasks = {executor.submit(Inputs.fit, sent, thorough): name for name, sent in inputs.items()}
    failures: dict[str, BaseException] = {}
    try:
        for task in as_completed(tasks):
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
