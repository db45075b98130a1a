"""The Bayesian Schaefer fit that a catch-only result is checked against, where there is an index."""

from mse.errors import InputError, located
from operating_models.contracts import FittedStock
from operating_models.stocks.catch_only.stock import CatchOnly
from operating_models.stocks.surplus_production.stock import SurplusProduction


def with_schaefer(stocks: dict[str, FittedStock]) -> dict[str, FittedStock]:
    """Each catch-only stock is followed by `NAME_schaefer`, whose priors are its ranges."""
    found = dict[str, FittedStock]()
    for name, stock in stocks.items():
        found[name] = stock
        if isinstance(stock, CatchOnly) and stock.indices:
            with located(f"stocks.{name}"):
                ranges = stock.ranges(stock.catches())
                priors = {"r": ranges.r, "K": ranges.k, "initial_depletion": ranges.initial}
                keys = {key: {"range": ends} for key, ends in (priors | {"final_depletion": ranges.final}).items()}
                shared = {key: vars(stock)[key] for key in ("catch", "indices", "years", "population", "synthetic")}
                found.setdefault(f"{name}_schaefer", SurplusProduction(**shared, **keys))
    if len(found) == len(stocks):
        raise InputError('--cross-check needs a stock of kind = "catch_only" that has indices.')
    return found
