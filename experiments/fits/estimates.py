"""What `fit` gives: a table of estimates that also shows its fits, and holds their figures and draws."""

import warnings
from collections.abc import Iterator
from typing import Any, Self

import pandas as pd
import xarray as xr

from experiments.fits.store import estimates_table
from mse.errors import InputError, suggestion
from mse.language import Language
from mse.pages.display import Displayed
from mse.pages.page import Page
from operating_models.contracts import Fit, FittedStock
from operating_models.diagnostics.comparison import comparison_page, summary_page
from operating_models.diagnostics.page import fit_page

_ARVIZ_GROUPS = ("posterior", "sample_stats", "observed_data")


class Estimates(Displayed, pd.DataFrame):
    """A DataFrame with the columns `stock, quantity, year, estimate, lower, upper, converged`.

    A notebook shows the fits' checks, warnings and trajectories above it. `figures` lists the figures of the fits'
    pages, `figure(name)` gives one, and `draws()` gives a Bayesian fit's draws. Any table made from it is a plain one.
    """

    _stocks: dict[str, FittedStock]
    _fits: dict[str, Fit]
    _language: Language

    @classmethod
    def _of(cls, stocks: dict[str, FittedStock], fits: dict[str, Fit], language: Language) -> Self:
        tables = {name: estimates_table(one).assign(converged=one.converged) for name, one in fits.items()}
        estimates = cls(pd.concat(tables, names=["stock"]).reset_index("stock").reset_index(drop=True))
        estimates.attrs["diagnostics"] = {name: dict(one.diagnostics) for name, one in fits.items()}
        estimates.__dict__.update(_stocks=stocks, _fits=fits, _language=language)  # or pandas takes them for columns
        return estimates

    def draws(self, stock: str | None = None) -> Any:
        """A Bayesian fit's draws in ArviZ's own form, as in `arviz.summary(fit.draws())`.

        Name the `stock` if several were sampled.
        """
        sampled = [name for name, fit in self._fits.items() if "posterior" in fit.arrays]
        if stock is not None and stock not in self._fits:
            raise InputError(f'No stock "{stock}" was fitted. {suggestion(stock, self._fits)}')
        if not sampled or stock not in (None, *sampled):
            raise InputError(f"{stock or ', '.join(self._fits)}: only a fit that was sampled by MCMC has draws.")
        if stock is None and sampled[1:]:
            raise InputError(f"Name the stock whose draws you want: {', '.join(sampled)}.")
        arrays = self._fits[stock or sampled[0]].arrays
        groups = {name: arrays[name].to_dataset().copy(deep=True) for name in _ARVIZ_GROUPS if name in arrays}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)
            import arviz

        tree = xr.DataTree.from_dict(groups)
        return arviz.from_datatree(tree) if arviz.__version__.startswith("0.") else tree

    def _summary(self) -> Page:
        return summary_page(self._stocks, self._fits, self._language)

    def _pages(self) -> Iterator[tuple[str, Page]]:
        several = len(self._fits) > 1
        if several:
            yield "", comparison_page(self._stocks, self._fits, self._language)
        for name, fit in self._fits.items():
            yield f"-{name}" * several, fit_page(name, self._stocks[name], fit, self._language)

    def _repr_html_(self) -> str:
        return (super()._repr_html_() if "_fits" in vars(self) else "") + (pd.DataFrame._repr_html_(self) or "")

    def __reduce__(self) -> Any:
        """It is pickled as a plain DataFrame, which opens without this package."""
        return pd.DataFrame, (), self.__getstate__()
