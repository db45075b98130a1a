"""The evaluation that users get: the judgement of `mse.results`, which can also show itself."""

from collections.abc import Iterator

import xarray as xr

from mse.language import Language
from mse.pages.display import Displayed, shortened
from mse.pages.page import Page, Section
from mse.results import evaluation
from mse.results.description import Description
from mse.results.hindcast import Hindcast


class Evaluation(evaluation.Evaluation, Displayed):
    """A run and its judgement.

    `results` is the xarray Dataset of `results.nc`. `performance`, `verdicts`, `reference_points`, `status` and
    `alarms` are
    pandas tables. A notebook shows the report's answer, warnings and performance, and a terminal what `mse run` prints.
    `figures` lists the report's figures, and `figure(name)` gives one to show or save. `hindcast` is the hindcast
    of the same operating models, or None.
    """

    def __init__(
        self,
        results: xr.Dataset,
        description: Description | None = None,
        language: str = "en",
        hindcast: Hindcast | None = None,
    ) -> None:
        super().__init__(results, description, hindcast)
        self._language = Language(language)

    def _like(self, results: xr.Dataset, description: Description) -> "Evaluation":
        return Evaluation(results, description, self._language.code, self.hindcast)

    def _summary(self) -> Page:
        from mse.report.write import summary_page

        return summary_page(self, self._language)

    def _pages(self) -> Iterator[tuple[str, Page]]:
        from mse.report.write import report_page

        yield "", report_page(self, self._language)

    def __repr__(self) -> str:
        from mse.pages.console import as_text
        from mse.report.sections.answer import warnings_section
        from mse.report.terminal import performance_blocks

        language = self._language
        blocks = performance_blocks(self, language)
        if (warnings := warnings_section(self, language)).blocks:
            blocks.append(warnings)
        return as_text(shortened(Section("", blocks), language).blocks, language)
