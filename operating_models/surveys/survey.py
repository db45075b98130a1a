"""What every `[surveys]` table has, and what it gives."""

from abc import abstractmethod
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field
from scipy.special import ndtri

from mse.language import Message, Text
from mse.parts import Part
from mse.tables.cells import spans

COLUMNS = ["value", "cv", "lower", "upper"]
Z_95 = float(ndtri(0.975))


def listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


Names = Annotated[tuple[str, ...], BeforeValidator(listed)]
Filter = dict[str, Annotated[tuple[str | float, ...], BeforeValidator(listed)]]


@dataclass(frozen=True)
class Series:
    by_year: pd.DataFrame
    """`COLUMNS`, with 95 % limits, and then whatever else its page shows. A year without a value has NaN."""
    notes: list[Message]
    """They account for every record that was not used."""
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    """The working, by name."""


class Survey(Part):
    """A recipe for one yearly series."""

    years_stand_alone: ClassVar[bool] = False
    """Whether a year's value rests on that year's records only."""
    odd_effort: ClassVar[float] = 1.5
    """The factor by which a year's median effort may differ from the usual one."""

    label: Text | None = Field(default=None, description="The name shown on its page.")
    units: Text = Field(default="", description="A label, such as kg/tow.")
    synthetic: bool = Field(default=False, description="The records are made up, and the page says so.")
    only: Filter = Field(default={}, description="By column, the values kept, in each table that has the column.")
    without: Filter = Field(default={}, description="By column, the values left out.")

    @abstractmethod
    def series(self) -> Series: ...


def lognormal_limits(value: pd.Series, log_sd: pd.Series) -> pd.DataFrame:
    limits = {"lower": value * np.exp(-Z_95 * log_sd), "upper": value * np.exp(Z_95 * log_sd)}
    return pd.DataFrame({"value": value, "cv": np.sqrt(np.expm1(log_sd**2)), **limits})


def odd_years(effort: pd.Series, usual: float, times: float) -> list[Message]:
    """From each year's median effort. A whole year that is off is likely to be in another unit."""
    odd = effort.index[np.abs(np.log(effort / usual)) > np.log(times)]
    return [Message("surveys.odd_years", {"years": spans(odd), "usual": float(f"{usual:.3g}")}, "caveat")] * bool(
        len(odd)
    )
