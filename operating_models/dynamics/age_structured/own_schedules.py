"""Schedules from a user's natural mortality, selectivity or growth."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from mse.engine.context import Scope
from mse.engine.own_parts import Allowed, Method
from mse.engine.streams import Streams
from mse.errors import suggestion
from mse.history import History
from operating_models.dynamics.age_structured.parts import Growth, NaturalMortality, Selectivity
from operating_models.dynamics.age_structured.schedules import Cycle, Schedule

_YEARS_TRIED = 50
_ALLOWED = {
    "natural_mortality": Allowed("M", zero=False),
    "selectivity": Allowed("selectivity"),
    "stock_weight": Allowed("stock_weight"),
    "catch_weight": Allowed("catch_weight"),
    "maturity": Allowed("maturity", highest=1.0),
}
SIZES = ("stock_weight", "catch_weight", "maturity")


def each_draw(history: History) -> Streams:
    """For what is worked out once for each draw of the history, and may not depend on chance."""
    return Streams(0, range(history.sizes["simulation"]), _YEARS_TRIED)


@dataclass(frozen=True, eq=False)
class _Source:
    """A user's part on one history. It gives arrays by the name of their quantity."""

    part: NaturalMortality | Selectivity | Growth
    history: History
    role: str
    """The part's key in an operating model."""

    def _scope(self, streams: Streams) -> Scope:
        return Scope(self.history, streams, self.role.replace("_", " "))

    @property
    def varies(self) -> bool:
        """Whether `typical` speaks for `at_age`. A built-in kind's does not, once the user has replaced `at_age`."""
        return Method(self.part, "typical").is_own or not Method(self.part, "at_age").is_own

    def typical(self) -> dict[str, np.ndarray]:
        """Shaped (draw, age)."""
        method, scope = Method(self.part, "typical" if self.varies else "at_age"), self._scope(each_draw(self.history))
        results = method.each(scope)
        given = self._by_name(method, [one for one, _ in results])
        random = any(context.random._used for _, context in results)
        if self.varies and random:
            raise method.fault("must draw no random numbers, since an equilibrium has no chance in it.")
        if not self.varies and (random or any(method.numbers(one).ndim > 1 for all_ in given.values() for one in all_)):
            raise method.fault(
                f"{'is random' if random else 'gives values by year'}, so the class needs a method "
                "typical(self, context) that gives the values at age for equilibria and reference points."
            )
        return self._checked(method, given, scope, ("age",))

    def yearly(self, streams: Streams) -> dict[str, np.ndarray]:
        """Shaped (simulation, year, age)."""
        method, scope = Method(self.part, "at_age"), self._scope(streams)
        given = self._by_name(method, [one for one, _ in method.each(scope)])
        return self._checked(method, given, scope, ("year", "age"))

    def _by_name(self, method: Method, given: list[Any]) -> dict[str, list[Any]]:
        if self.role != "growth":
            return {self.role: given}
        if not all(isinstance(one, Mapping) and one for one in given):
            raise method.fault('must give a dict such as {"stock_weight": ...}, with any of ' + f"{', '.join(SIZES)}.")
        if unknown := [name for name in given[0] if name not in SIZES]:
            raise method.fault(f'gave "{unknown[0]}", which is not known. {suggestion(unknown[0], SIZES)}')
        if any(one.keys() != given[0].keys() for one in given):
            raise method.fault("must give the same names in every simulation.")
        return {name: [one[name] for one in given] for name in given[0]}

    def _checked(
        self, method: Method, given: dict[str, list[Any]], scope: Scope, axes: tuple[str, ...]
    ) -> dict[str, np.ndarray]:
        found = {name: method.array(values, scope, axes, _ALLOWED[name]) for name, values in given.items()}
        if "selectivity" in found:
            if not (highest := found["selectivity"].max(axis=-1, keepdims=True)).all():
                raise method.fault("gave a selectivity of zero at every age, and some age must be selected.")
            found["selectivity"] /= highest
        return found


_yearly = lru_cache(maxsize=8)(_Source.yearly)  # the schedules of weights and maturity share one call


@dataclass(frozen=True)
class _Varying(Schedule):
    source: _Source
    name: str
    typicals: dict[str, np.ndarray]

    @property
    def typical(self) -> np.ndarray:
        return self.typicals[self.name]

    def lay_out(self, streams: Streams) -> np.ndarray:
        found = _yearly(self.source, streams)
        if found.keys() != self.typicals.keys():
            raise Method(self.source.part, "typical").fault(f"must give the same names as at_age: {', '.join(found)}.")
        return found[self.name]


def own_schedules(part: NaturalMortality | Selectivity | Growth, history: History, role: str) -> dict[str, Schedule]:
    """By the name of their quantity. A part that never varies is called once for each draw of the history."""
    source = _Source(part, history, role)
    typical = source.typical()
    return {
        name: _Varying(source, name, typical) if source.varies else Cycle(typical[name][:, None]) for name in typical
    }
