"""What a family of models adds, in a `page.py` beside its stock class. Each of these functions is optional there.

sections(fit, language) -> list[Section]     its part of the page
files(fit) -> dict[str, DataFrame]           further CSV files, by name without the suffix
aic_basis(fit) -> Hashable                   equal for fits whose AICs can be compared
"""

from collections.abc import Callable, Hashable
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import pandas as pd

from mse.language import Language
from mse.pages.page import Section
from operating_models.contracts import Fit, FittedStock


def _function(stock: FittedStock, name: str, default: Any) -> Callable[..., Any]:
    packages = (family.__module__.rpartition(".")[0] for family in type(stock).__mro__)
    pages = (f"{package}.page" for package in packages if package.startswith("operating_models."))
    found = next((import_module(page) for page in pages if find_spec(page)), None)
    return getattr(found, name, lambda *_: default)


def sections(stock: FittedStock, fit: Fit, language: Language) -> list[Section]:
    return list(_function(stock, "sections", [])(fit, language))


def files(stock: FittedStock, fit: Fit) -> dict[str, pd.DataFrame]:
    return _function(stock, "files", {})(fit)


def aic_basis(stock: FittedStock, fit: Fit) -> Hashable | None:
    return _function(stock, "aic_basis", None)(fit)
