"""What the names in a fit's estimates and diagnostics mean, in the reader's language."""

import re
from functools import cache
from typing import Literal

from mse.language import Language, catalogue


@cache
def _meanings(group: str, code: str) -> dict[str, str]:
    """From every topic, with this package's own words last so that they prevail."""
    entries = sorted(catalogue(code).items(), key=lambda entry: entry[0].startswith("fit_pages."))
    return {found[1]: text for key, text in entries if (found := re.fullmatch(rf"\w+\.{group}\.(\w+)", key))}


def meaning(group: Literal["quantities", "diagnostics"], name: str, language: Language) -> str:
    """Of `name`, or of its longest known beginning: `q_survey` and `q[survey]` are both a `q`. Empty if unknown."""
    meanings = _meanings(group, language.code)
    known = [stem for stem in meanings if name == stem or name.startswith((f"{stem}_", f"{stem}["))]
    return meanings[max(known, key=len)] if known else ""


def title(quantity: str, language: Language) -> str:
    """For an axis or a heading."""
    return _meanings("quantities", language.code).get(quantity, quantity)
