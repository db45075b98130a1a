"""What a procedure decided in one year, with the data and the checks behind it."""

from dataclasses import dataclass
from math import isnan

import pandas as pd

from experiments.advice.adopted import Adopted
from experiments.advice.real_data import RealIndex
from experiments.advice.replay import Step
from mse.language import Message, catalogue
from procedures.exceptional_circumstances import Check
from procedures.rules.index_rule import IndexRule

_YEARS_SHOWN = 5


@dataclass(frozen=True, repr=False, eq=False)
class Decision:
    """`tac` and `f` are both None if the data cannot support advice, and `basis` then says what is lacking."""

    adopted: Adopted
    indices: dict[str, RealIndex]
    steps: list[Step]
    outcomes: list[tuple[str, Check]]
    """Each check, with the index that it was made on."""
    predictions: pd.DataFrame
    """Percentiles of the index that is checked, by operating model and year."""
    predictions_given_catch: pd.DataFrame | None
    """The same, through the catches that were really taken."""
    indicators: dict[str, pd.DataFrame]
    """`landings`, `weights` and `regions`, where their data were given."""
    notes: list[Message]
    """Warnings, apart from those of the checks."""
    origin: list[Message]
    """What it was made from, when, and with which version."""

    def __repr__(self) -> str:
        return f"{type(self).__name__}(year={self.year}, tac={self.tac}, f={self.f}, basis={self.basis!r})"

    @property
    def year(self) -> int:
        return self.steps[-1].year

    @property
    def checked(self) -> str:
        """The index on which the checks are made."""
        return self.outcomes[0][0]

    @property
    def basis(self) -> str:
        return self.steps[-1].basis

    @property
    def tac(self) -> float | None:
        step = self.steps[-1]
        return None if step.is_f or isnan(step.amount) else step.amount

    @property
    def f(self) -> float | None:
        return self.steps[-1].amount if self.steps[-1].is_f else None

    @property
    def working(self) -> pd.DataFrame:
        """A row for each year since the first advice: `tac, f, basis, last_tac, indicator, branch, by_rule, limit`.

        A data-limited rule adds its own terms, such as `r, f_ratio, b, m, uncapped`.
        """
        table = pd.DataFrame(self.steps).set_index("year")
        table = table.drop(columns=[] if self.adopted.entry.modifiers.banking else "transfer")
        table = table.join(pd.DataFrame(table.pop("terms").tolist(), table.index))
        amount, is_f = table.pop("amount"), table.pop("is_f")
        for column in ("branch", "limit"):
            table[column] = [key.partition(".")[2] if key in catalogue("en") else key for key in table[column]]
        return pd.concat([amount.mask(is_f).rename("tac"), amount.where(is_f).rename("f"), table], axis=1)

    @property
    def values(self) -> pd.DataFrame:
        """The values that the rule read, by year and index. For a rule with no window, the latest few."""
        rule, latest = self.adopted.entry.rule, self.year - self.adopted.entry.modifiers.data_lag
        count = getattr(rule, "window", _YEARS_SHOWN) if isinstance(rule, IndexRule) else _YEARS_SHOWN
        table = pd.DataFrame({name: self.indices[name].values for name in self.adopted.tested.reads}, dtype=float)
        return table.reindex(range(latest - count + 1, latest + 1)).rename_axis("year")

    @property
    def checks(self) -> pd.DataFrame:
        """`check, index, fired, limit, side`. `fired` is NA where the check could not be made."""
        rows = [(check.name, index, check.fired, float(check.limit), check.side) for index, check in self.outcomes]
        return pd.DataFrame(rows, columns=["check", "index", "fired", "limit", "side"]).astype({"fired": "boolean"})
