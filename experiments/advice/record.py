"""The advice as JSON, for other programs."""

import json
from typing import Any

import pandas as pd

from experiments.advice.wording import Wording
from experiments.advice.yearly_advice import YearlyAdvice
from mse.language import Language

FORMAT_VERSION = 1


def _rows(table: pd.DataFrame) -> list[dict[str, Any]]:
    """With null for whatever is missing."""
    return table.astype(object).where(table.notna(), None).to_dict("records")


def as_json(advice: YearlyAdvice, language: str) -> str:
    words = Wording(advice, Language(language))
    findings = [words.finding(index, check) for index, check in advice.outcomes]
    record = {
        "format_version": FORMAT_VERSION,
        "procedure": advice.adopted.name,
        "year": advice.year,
        "tac": advice.tac,
        "f": advice.f,
        "units": words.names.unit("tac"),
        "basis": advice.basis,
        "statement": words.statement,
        "notice": words.names.notice,
        "warnings": words.warnings,
        "values": _rows(advice.values.reset_index().melt("year", var_name="index")),
        "checks": _rows(advice.checks.assign(finding=findings)),
        "indicators": {name: _rows(table) for name, table in advice.indicators.items()},
        "working": _rows(advice.working.reset_index()),
    }
    return json.dumps(record, indent=2, allow_nan=False)
