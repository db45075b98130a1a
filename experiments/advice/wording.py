"""The sentences of an advice, in the reader's language."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from math import isfinite, isnan
from typing import Any

import xarray as xr

from experiments.advice.decision import Decision
from mse.language import Language, catalogue, significant_decimals
from mse.report.sections.names import Names
from mse.results.evaluation import Evaluation
from procedures.exceptional_circumstances import Check, mean_of
from procedures.rules.index_rule import IndexRule

DIGITS = 5


@dataclass(frozen=True)
class Wording:
    advice: Decision
    language: Language

    def __call__(self, key: str, /, **values: Any) -> str:
        return self.language(f"advice.{key}", **values)

    @cached_property
    def names(self) -> Names:
        return Names(Evaluation(xr.Dataset(), self.advice.adopted.description), self.language)

    def number(self, value: float, unit: str = "", digits: int = DIGITS) -> str:
        """With digits enough for a reader to repeat the working."""
        if not isfinite(value):
            return "–"
        written = self.names.exact(round(value, significant_decimals(value, digits)))
        return f"{written}\u00a0{unit}" if unit else written

    def amount(self, value: float, is_f: bool = False) -> str:
        return f"F\u00a0=\u00a0{self.number(value)}" if is_f else self.number(value, self.names.unit("tac"))

    def term(self, key: str) -> str:
        """A user's rule names its branches in plain words."""
        return catalogue(self.language.code).get(key, key)

    def years(self, years: Iterable[int]) -> str:
        listed = sorted(years)
        if len(listed) > 2 and listed[-1] - listed[0] + 1 == len(listed):
            return self.language("page.range", low=listed[0], high=listed[-1])
        return self.names.listed(map(str, listed))

    @property
    def statement(self) -> str:
        step = self.advice.steps[-1]
        missed = [check for _, check in self.advice.outcomes if check.name == "missing_index" and check.fired]
        first = self.advice.adopted.tested.start
        return self(
            f"statement.{'f' if step.is_f else step.basis}",
            procedure=self.names.procedure(self.advice.adopted.name),
            year=step.year,
            amount=self.amount(step.amount, step.is_f),
            missed=self.years({year for check in missed for year in check.values}),
            before=step.year - 1,
            first=first,
        )

    @property
    def warnings(self) -> list[str]:
        return [*self.findings().values(), *map(self.language.say, self.advice.notes)]

    def findings(self) -> dict[tuple[str, str], str]:
        """The checks that fired and the gaps in the rule's data, by the key of a message and by its subject."""
        found = {
            ("advice.fired", f"{check.name}, {index}"): self(
                "fired", check=self(f"check.{check.name}"), finding=self.finding(index, check)
            )
            for index, check in self.advice.outcomes
            if check.fired
        }
        if self.advice.basis == "rule" and isinstance(self.advice.adopted.entry.rule, IndexRule):
            for name, values in self.advice.values.items():
                if len(years := values.index[values.isna()]):
                    found["advice.notes.gap", name] = self("notes.gap", index=name, years=self.years(years))
        return found

    @property
    def band(self) -> dict[str, str]:
        low, high = map(self.names.exact, self.advice.adopted.description.protocol.percentiles)
        return {"low": low, "high": high}

    @property
    def status_level(self) -> str:
        description = self.advice.adopted.description
        if description.protocol.status_index is not None:
            return self("status_trigger.stated")
        return self("status_trigger.point", point=self.names.point(description.status.limit))

    def finding(self, index: str, check: Check) -> str:
        """What a check saw and, if it fired, what follows."""
        description, topic = self.advice.adopted.description, check.name.removesuffix("_given_catch")
        if check.fired is None and isnan(check.limit) and topic != "prediction":
            return self(f"{topic}.no_limit", point=self.names.point(description.status.limit))
        outcome = {True: check.side or "fired", False: "clear", None: "unknown"}[check.fired]
        units = {"survey_cv": "", "tac_change": self.names.unit("tac"), "catch_against_tac": ""}
        unit, running = units.get(topic, self.names.unit(f"index_{index}")), description.protocol.years_running
        finding = self(
            f"{check.name if outcome == 'unknown' else topic}.{outcome}",
            index=index,
            years=self.years(check.values),
            values=self._values(check.values, unit),
            mean=self.number(float(mean_of(check.values)), unit, 4),
            limit=self.number(float(check.limit), unit, 4),
            per_cent=self.number(100 * float(check.limit)),
            level=self.status_level,
            running=self(f"running.{running}") if running <= 2 else self("running.more", count=running),
            **self.band,
        )
        return f"{finding} {self(f'{topic}.then')}" if check.fired else finding

    def limit_note(self) -> str:
        """How the limit reference point was put in the index's units, and what the simulations show in its place."""
        adopted, point = self.advice.adopted, self.names.point(self.names.evaluation.description.status.limit)
        for index, check in self.advice.outcomes:
            if (
                check.name == "status_trigger"
                and not isnan(check.limit)
                and adopted.description.protocol.status_index is None
            ):
                unit, simulated = self.names.unit(f"index_{index}"), adopted.simulated_index_at_limit(index)
                levels = {"limit": self.number(check.limit, unit, 4), "simulated": self.number(simulated, unit, 3)}
                case = "seldom_near" if isnan(simulated) else "simulated"
                return " ".join(self(f"status_trigger.{key}", point=point, **levels) for key in ("historical", case))
        return ""

    def _values(self, values: Mapping[int, float], unit: str) -> str:
        return self.names.listed(
            self("missing_in" if isnan(value) else "value_in", value=self.number(float(value), unit, 4), year=year)
            for year, value in values.items()
        )
