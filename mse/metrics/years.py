"""A metric's years: projection years, or multiples of the generation time or of Tmin, which a run turns into years."""

import re
from typing import Annotated, Any, NamedTuple

from pydantic import AfterValidator, BeforeValidator

END, GENERATIONS, T_MIN = "end", "generations", "Tmin"
_TERM = re.compile(r"(\d+(?:\.\d+)?)?\s*[*×]?\s*(generations?|t_?min)", re.IGNORECASE)


class Term(NamedTuple):
    """Such as 1.5 generations."""

    times: float
    unit: str

    @classmethod
    def of(cls, text: str) -> "Term":
        if text.strip() == END:
            return cls(1.0, END)
        if not (found := _TERM.fullmatch(text.strip())) or not float(found[1] or 1):
            raise ValueError(f'"{text}" is not a year. Write a whole number, "2 generations", "1.5 Tmin" or "end".')
        return cls(float(found[1] or 1), T_MIN if found[2][0] in "tT" else GENERATIONS)


def _year(value: Any) -> Any:
    if isinstance(value, str) and value.strip().isdecimal():
        return int(value)
    if isinstance(value, str):
        Term.of(value)
    return value


def _in_order(pair: tuple[int | str, int | str]) -> tuple[int | str, int | str]:
    first, last = (Term.of(year) if isinstance(year, str) else Term(year, "years") for year in pair)
    if first.unit == last.unit and first.times > last.times:
        raise ValueError(f"[{pair[0]}, {pair[1]}] runs backwards. Put the lower value first.")
    return pair


_Year = Annotated[int | str, BeforeValidator(_year)]
Years = Annotated[tuple[_Year, _Year], AfterValidator(_in_order)]


def units_in(years: tuple[int | str, int | str] | None) -> set[str]:
    return {Term.of(year).unit for year in years or () if isinstance(year, str)}
