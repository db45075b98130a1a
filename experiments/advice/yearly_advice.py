"""One year's advice as `advise` returns it, and as JSON for other programs."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from experiments.advice.decision import Decision
from experiments.advice.page import advice_page
from experiments.advice.wording import Wording
from mse.language import LANGUAGES, Language, Message
from mse.pages.display import Displayed
from mse.pages.page import Page

FORMAT_VERSION = 1


def _rows(table: pd.DataFrame) -> list[dict[str, Any]]:
    """With null for whatever is missing."""
    return table.astype(object).where(table.notna(), None).to_dict("records")


@dataclass(frozen=True, repr=False, eq=False)
class YearlyAdvice(Decision, Displayed):
    """A year's decision, which can also be put into words. A notebook shows its page."""

    language: Language = field(default_factory=Language)
    page: Path | None = None
    """Where its page was written."""

    @property
    def warnings(self) -> list[Message]:
        """All that the page and the JSON warn of."""
        found = {code: Wording(self, Language(code)).findings() for code in LANGUAGES}

        def message(key: str, subject: str) -> Message:
            texts = {code: found[code][key, subject].replace("{", "{{").replace("}", "}}") for code in LANGUAGES}
            return Message(key, {"subject": subject}, wording=texts)

        return [*(message(*one) for one in found["en"]), *self.notes]

    def _summary(self) -> Page:
        return advice_page(self, self.language)

    def _pages(self) -> Iterator[tuple[str, Page]]:
        yield "", self._summary()

    def to_json(self, language: str = "en") -> str:
        """As `mse advise --json` prints it."""
        words = Wording(self, Language(language))
        findings = [words.finding(index, check) for index, check in self.outcomes]
        record = {
            "format_version": FORMAT_VERSION,
            "procedure": self.adopted.name,
            "year": self.year,
            "tac": self.tac,
            "f": self.f,
            "units": words.names.unit("tac"),
            "basis": self.basis,
            "statement": words.statement,
            "notice": words.names.notice,
            "warnings": words.warnings,
            "values": _rows(self.values.reset_index().melt("year", var_name="index")),
            "checks": _rows(self.checks.assign(finding=findings)),
            "indicators": {name: _rows(table) for name, table in self.indicators.items()},
            "working": _rows(self.working.reset_index()),
        }
        return json.dumps(record, indent=2, allow_nan=False)
