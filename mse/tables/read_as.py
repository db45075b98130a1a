"""What a user says that a column, a table or a name is, where the reader could not tell."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from mse.errors import InputError, suggestion
from mse.tables.cells import folded

MEANINGS = (
    *("unused", "year", "age", "fleet_name", "index_name"),
    *("catch", "landings", "discards", "index", "cv", "cv_percent", "log_sd", "se"),
    *(f"{part}_{kind}" for part in ("catch", "landings", "discards", "index") for kind in ("at_age", "weight")),
    *("stock_weight", "spawning_weight", "maturity", "natural_mortality"),
    *("f_before_spawning", "m_before_spawning", "survey_time", "vpa_index", "assessment"),
)


@dataclass(frozen=True)
class ReadAs:
    """Meanings by name. A name may be `table:column`, and several may be joined by commas."""

    meanings: Mapping[str, str] = field(default_factory=dict)
    asks: bool = False
    """Whether every doubt stops the reading, as in `mse new`. Otherwise a slight one is a warning."""
    _matched: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        for name, meaning in self.meanings.items():
            if meaning not in MEANINGS:
                raise InputError(f'"{name}" cannot be read as "{meaning}". {suggestion(meaning, MEANINGS)}')

    def of(self, *spellings: str) -> str | None:
        """What was said of the first of these names of which anything was said."""
        for spelling in map(folded, spellings):
            for name, meaning in self.meanings.items():
                if spelling in (whole := folded(name), *map(str.strip, whole.split(","))):
                    self._matched.add(spelling)
                    return meaning
        return None

    def how_to_say(self, name: str, meaning: str) -> str:
        return f'--read-as "{name}={meaning}"' if self.asks else f'read_as = {{ "{name}" = "{meaning}" }}'

    def refuse_unmatched(self) -> None:
        """Once all has been read."""
        for name in self.meanings:
            parts = [] if folded(name) in self._matched else map(str.strip, name.split(","))
            for part in parts:
                if folded(part) not in self._matched:
                    raise InputError(f'read_as: the data have no column, table or series called "{part}".')
