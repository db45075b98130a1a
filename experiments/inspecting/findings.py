"""What the scientist's commands return and write: a table and its page."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from mse.output import Outputs, safe_name, write_csv, writing_to
from mse.pages.display import Displayed
from mse.pages.figure import Figure, write_figures
from mse.pages.html import write_page
from mse.pages.page import Page


@dataclass(frozen=True, repr=False, eq=False)
class Findings(Displayed):
    """`table` is the command's CSV file, and `details` its further tables by name. A notebook shows the page."""

    table: pd.DataFrame
    _page: Page
    details: Mapping[str, pd.DataFrame] = field(default_factory=dict)

    def _summary(self) -> Page:
        return self._page

    def _pages(self) -> Iterator[tuple[str, Page]]:
        yield "", self._page

    def __repr__(self) -> str:
        return repr(self.table)

    def _write(self, folder: Path, name: str) -> Path:
        """`NAME.csv`, `NAME.html`, and the rest in `NAME_details/`."""
        page, inner = self._page, f"{name}_details"
        with writing_to(folder, f"{name}.csv", f"{name}.html"), Outputs(folder) as outputs:
            outputs.retire(inner)
            write_csv(self.table, outputs.path(f"{name}.csv"))
            for stem, table in self.details.items():
                write_csv(table, outputs.path(f"{inner}/{safe_name(stem)}.csv"))
            write_page(page, outputs.path(f"{name}.html"))
            write_figures(page.all(Figure), outputs, inner, page.language, page.notice)
        return folder / f"{name}.html"
