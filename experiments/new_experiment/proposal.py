"""A default model for some data, and the steps to take while its fit does not converge."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

from experiments.reading import kinds
from mse.errors import InputError
from mse.history import History
from mse.inputs.validation import validated
from mse.language import Bilingual, Message, Text, spoken
from mse.progress import log
from operating_models.contracts import Fit, FittedStock, GivenStock, Stock
from operating_models.diagnostics.index_trends import unfollowed


@dataclass(frozen=True)
class Step:
    change: Text | Message
    """Completes "The fit did not converge, so …"."""
    keys: dict[str, Any]
    """Each replaces the stock's key whole, and stays for the later steps."""


@dataclass(frozen=True)
class Proposal:
    about: Text | Message
    keys: dict[str, Any]
    """Of the `[stocks]` table, with each file as a `Path`, and data in memory as they are held."""
    notes: Sequence[Text | Message] = ()
    """What was assumed or left out in choosing these keys."""
    steps: Sequence[Step] = ()
    peeled: bool = False
    """Whether the fit is made with its retrospective peels."""
    compare: "Callable[[Proposal], Choice] | None" = None
    """Fits some structures and chooses among them. If it chooses none, `keys` and `steps` are tried."""
    unit: str = ""
    """Of the catch, if its heading says."""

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
    name: str = "stock"
    about: Bilingual | None = None
    """A few words that tell it from the other stocks of the experiment."""

    def history(self) -> History:
        if self.fit is None:
            return cast(GivenStock, self.stock).history()
        return cast(FittedStock, self.stock).history(self.fit)


@dataclass(frozen=True)
class Choice:
    """The stocks of a first experiment, the best first, and how they were chosen."""

    stocks: Sequence[Settled]
    reasons: Sequence[str] = ()
    notes: Sequence[str] = ()
    """What was read as what, and all that was assumed, mended or left out."""
    trials: Sequence[Settled] = ()
    """Further fits, each of which is a robustness trial."""


def settle(proposal: Proposal) -> Choice:
    stock, words = stock_of(proposal.keys), spoken()
    if isinstance(stock, FittedStock):
        stock.observations()
    elif stock.imported():
        stock.history()
    notes = list(dict.fromkeys(map(words.say, [*stock.reading(), *stock.data_warnings(), *proposal.notes])))
    log.info("\n- ".join([words.say(proposal.about), *notes]))
    choice = _fitted(proposal) if isinstance(stock, FittedStock) else Choice([Settled(proposal.keys, stock)])
    usable = [one for one in choice.stocks if one.fit is None or one.fit.converged]
    warnings = [warning for one in usable if one.fit for warning in one.fit.warnings]
    warnings += [
        Message("reading.unfollowed", {"stock": one.name, "index": name})
        for one in usable
        for name in unfollowed(one.history())
    ]
    for warning in dict.fromkeys(map(words.say, warnings)):
        if warning not in notes:
            log.warning(f"- {warning}")
    return replace(choice, notes=notes)


def _fitted(proposal: Proposal) -> Choice:
    choice = proposal.compare(proposal) if proposal.compare else Choice([])
    for reason in choice.reasons:
        log.info(reason)
    return replace(choice, stocks=choice.stocks or [first_to_converge(proposal)])


def first_to_converge(proposal: Proposal) -> Settled:
    failures: list[Settled | InputError] = []
    for keys, steps in proposal.models():
        log.info(
            spoken().say(
                Message("new.fitting_again", {"change": steps[-1].change}) if steps else Message("new.fitting")
            )
        )
        stock = stock_of(keys)
        try:
            fit = stock.fit_with_peels() if proposal.peeled else stock.fit(thorough=False)
        except InputError as error:
            failures.append(error)
            continue
        if stock.may_use(fit):
            return Settled(keys, stock, steps, fit)
        failures.append(Settled(keys, stock, steps, fit))
    if isinstance(first := min(failures, key=lambda failure: isinstance(failure, InputError)), InputError):
        raise first
    return first


def stock_of(keys: dict[str, Any]) -> Any:
    return validated(kinds.class_of(keys["kind"], kinds.STOCKS), keys)
