"""The hindcast that users get: the numbers of `mse.results.hindcast`, which can also show themselves."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from mse.language import Language
from mse.pages.display import Displayed
from mse.pages.page import Block, Bullets, Page, Section, Warnings
from mse.results import hindcast


@dataclass(frozen=True, eq=False, repr=False)
class Hindcast(hindcast.Hindcast, Displayed):
    """The real indices of the last years, beside what the operating models predicted without them.

    `table` is that of `hindcast.csv`, and `scores` has the coverage and the scores by set, model and index. `warnings`
    says which sets missed, and `notes` what was changed. `figures` lists the figures, and `figure(name)` gives one.
    """

    language: Language = field(default_factory=Language)

    def page(self) -> Page:
        from mse.report.sections.hindcast import all_blocks, names_of

        names, say = names_of(self, self.language), self.language
        section = Section(say("hindcast.title"), all_blocks(self, say))
        return Page(names.title, say, [section], say("hindcast.subtitle"), names.notice)

    def _summary(self) -> Page:
        return self.page()

    def _pages(self) -> Iterator[tuple[str, Page]]:
        yield "", self.page()

    def terminal_blocks(self) -> list[Block]:
        """The findings come last, so that they stay in view."""
        from mse.report.sections.hindcast import findings, names_of, score_table

        names, sets = names_of(self, self.language), self.description.sets
        blocks: list[Block] = [Section(names.title, [Warnings([names.notice] if names.notice else [])])]
        blocks += [score_table(self, names, name) for name in sets if self.weights(name)]
        if notes := [*dict.fromkeys(map(names.message, self.notes))]:
            blocks.append(Section(self.language("hindcast.notes"), [Bullets(notes)]))
        title = self.language("hindcast.title")
        return [*blocks, *(Section(names.on_set(title, name), findings(self, names, name)) for name in sets)]

    def __repr__(self) -> str:
        from mse.pages.console import as_text

        return as_text(self.terminal_blocks(), self.language)
