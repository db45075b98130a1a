"""The tuning that users get, which shows itself and gives its rule back as a table."""

from collections.abc import Iterator
from typing import Any

from experiments.tuning.page import page, summary_page
from experiments.tuning.result import SearchResult
from experiments.tuning.wording import Wording
from mse.errors import SimulationError
from mse.inputs.own_code import is_own
from mse.pages.display import Displayed
from mse.pages.page import Page


class Tuning(SearchResult, Displayed):
    """A search and its confirmation.

    The public names are `outcome`, `winner`, `procedure`, `nearest_miss`, `binding`, `on_target`, `candidates`,
    `evaluation`, `figures` and `figure`. A notebook shows the answer, the tuned rule and what it trades off.
    """

    @property
    def procedure(self) -> dict[str, Any]:
        """The tuned procedure's whole table, for `experiment.varied(procedures={"tuned": tuning.procedure})`."""
        if not self.winner:
            raise SimulationError(
                f"No candidate meets every standard, so there is no tuned procedure. The nearest miss is {self.values}."
            )
        entry = self.entry
        table = {key: value for key, value in entry.table.items() if key != "label"}  # the caller gives it a name
        return table | ({"kind": type(entry.rule)} if is_own(entry.rule) else {})

    def _summary(self) -> Page:
        return summary_page(Wording(self, self.language))

    def _pages(self) -> Iterator[tuple[str, Page]]:
        yield "", page(Wording(self, self.language))
