"""A default model for some data, and the steps to take while its fit does not converge."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, cast

from experiments import kinds
from experiments.reading.validation import validated
from mse.history import History
from mse.progress import log
from operating_models.stock import Fit, FittedStock, GivenStock, Stock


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
    """Of the `[stocks]` table, with each file as a `Path`."""
    notes: Sequence[str] = ()
    """What was assumed, mended or left out."""
    steps: Sequence[Step] = ()
    comments: dict[str, str] = field(default_factory=dict)
    """By key, in place of the key's general description."""


@dataclass(frozen=True)
class Settled:
    """The first model that converged or, if none did, the default."""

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
    default = latest = _attempt(proposal.keys, [])
    for step in proposal.steps:
        if latest.fit is None or latest.fit.converged:
            break
        if (keys := latest.keys | step.keys) != latest.keys:
            log.warning(f"The fit did not converge, so {step.change}.")
            latest = _attempt(keys, [*latest.steps, step])
    return latest if latest.fit and latest.fit.converged else default


def _attempt(keys: dict[str, Any], steps: list[Step]) -> Settled:
    stock = validated(kinds.class_of(keys["kind"], kinds.STOCKS), keys)
    if not isinstance(stock, FittedStock):
        return Settled(keys, stock)
    log.info("Fitting…")
    return Settled(keys, stock, steps, stock.fit(thorough=False))
