"""What the data-limited rules have in common: named terms, which real advice shows one by one."""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np

from mse.arrays import Numbers, namespace
from mse.contracts import Advice, Data
from mse.errors import InputError
from procedures.rule import Rule, rolled_over_if
from procedures.series import known_or

Terms = dict[str, Numbers]
_OTHER_UNIT = 3.0


class WorkedRule(Rule):
    """It sets some terms once, from the data of its first year. Without the data for advice, the TAC is rolled over."""

    usual_modifiers: ClassVar[dict[str, int]] = {}
    """The defaults of `interval` and `data_lag`, where the method has its own."""

    def init(self, data: Data) -> Terms:
        return {}

    @abstractmethod
    def working(self, settled: Terms, data: Data) -> tuple[Terms, Advice]:
        """The terms in the order in which they are shown, and the advice, which is NaN if data are lacking."""

    def advise(self, state: Any, data: Data) -> tuple[Advice, Any]:
        advice = self.working(state, data)[1]
        missing = namespace(advice.amount).isnan(advice.amount)
        return rolled_over_if(missing, advice._replace(amount=known_or(advice.amount, 0.0)), data), state

    def check(self, data: Data) -> None:
        """Raises `InputError`, starting with the key at fault, if it could never advise from such data."""
        for key, value in self.init(data).items():
            if np.isnan(value):
                raise InputError(f"the data before its first advice do not give its {key.replace('_', ' ')}.")


def check_length(key: str, value: float | None, data: Data, lowest: float) -> None:
    """It may be no less than a share, `lowest`, of the longest class that holds any fish."""
    samples = data.further["lengths"]
    longest = max(np.array(samples.classes)[np.nansum(samples.values, axis=0) > 0], default=np.nan)
    if value is not None and (value < lowest * longest or value > _OTHER_UNIT * longest):
        raise InputError(f"{key}: {value:g} is far from the longest fish, {longest:.4g}. Are they in the same unit?")
