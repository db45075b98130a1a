"""A default model for some data, and the steps to take while its fit does not converge."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, cast

from experiments.reading import kinds
from mse.errors import InputError
from mse.history import History
from mse.inputs.validation import validated
from mse.language import Language
from mse.progress import log
from operating_models.contracts import Fit, FittedStock, GivenStock, Stock


@dataclass(frozen=True)
class Step:
    change: str
    """Completes "The fit did not converge, so …"."""
    keys: dict[str, Any]
    """Each replaces the stock's key whole, and stays for the later steps."""


@dataclass(frozen=True)
class Proposal:
    about: str
    keys: dict[str, Any]
    """Of the `[stocks]` table, with each file as a `Path`, and data in memory as they are held."""
    notes: Sequence[str] = ()
    """What was assumed, mended or left out."""
    steps: Sequence[Step] = ()
    comments: dict[str, str] = field(default_factory=dict)
    """By key, in place of the key's general description."""

    def models(self) -> Iterator[tuple[dict[str, Any], tuple[Step, ...]]]:
        """Keys and the steps behind them, from the default to the simplest. A step that changes nothing is skipped."""
        keys, steps = self.keys, tuple[Step, ...]()
        yield keys, steps
        for step in self.steps:
            if keys | step.keys != keys:
                keys, steps = keys | step.keys, (*steps, step)
                yield keys, steps


@dataclass(frozen=True)
class Settled:
    """The first model that converged or, if none did, the first that could be fitted."""

    keys: dict[str, Any]
    stock: Stock
    steps: Sequence[Step] = ()
    """Those that were taken."""
    fit: Fit | None = None

    def history(self) -> History:
        if self.fit is None:
            return cast(GivenStock, self.stock).history()
        return cast(FittedStock, self.stock).history(self.fit)


def settle(proposal: Proposal) -> Settled:
    log.info(proposal.about)
    for note in proposal.notes:
        log.info(f"- {note}")
    stock = _stock(proposal.keys)
    if not isinstance(stock, FittedStock):
        return Settled(proposal.keys, stock)
    stock.observations()
    failures: list[Settled | InputError] = []
    for keys, steps in proposal.models():
        log.info(f"The fit did not converge, so {steps[-1].change}. Fitting…" if steps else "Fitting…")
        stock = _stock(keys)
        try:
            fit = stock.fit(thorough=False)
        except InputError as error:
            failures.append(error)
            continue
        if fit.converged:
            for warning in map(Language().say, fit.warnings):
                if warning not in proposal.notes:
                    log.warning(f"- {warning}")
            return Settled(keys, stock, steps, fit)
        failures.append(Settled(keys, stock, steps, fit))
    if isinstance(first := min(failures, key=lambda failure: isinstance(failure, InputError)), InputError):
        raise first
    return first


def _stock(keys: dict[str, Any]) -> Any:
    return validated(kinds.class_of(keys["kind"], kinds.STOCKS), keys)
