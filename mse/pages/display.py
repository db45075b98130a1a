"""Results that show themselves in a notebook, and whose figures can be asked for by name."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path

from mse.errors import InputError, suggestion
from mse.language import Language
from mse.pages.figure import Figure, as_png, standalone
from mse.pages.html import for_notebook
from mse.pages.page import Block, Page, Section
from mse.pages.table import Table

MOST_ROWS = 100


@dataclass(frozen=True, repr=False)
class Picture:
    """One figure of a report. It shows itself in a notebook, and `save` writes it to a file."""

    _figure: Figure
    _language: Language
    _notice: str

    @property
    def caption(self) -> str:
        """The words under the figure, which a saved file leaves to the document that it goes in."""
        return self._figure.caption

    def save(self, path: str | PathLike[str]) -> Path:
        """Write the figure with its key, as SVG or PNG by the file's suffix. A file of that name is replaced."""
        file = Path(path)
        if (suffix := file.suffix.lower()) not in (".svg", ".png"):
            raise InputError(f"{file}: a figure is saved as SVG or PNG, so the name must end in .svg or .png.")
        svg = self._repr_svg_()
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(as_png(svg) if suffix == ".png" else svg.encode())
        return file

    def __repr__(self) -> str:
        return " ".join(filter(None, (f"<Figure {self._figure.name!r}>", self.caption, self._notice)))

    def _repr_svg_(self) -> str:
        return standalone(self._figure, self._language, self._notice)

    def _repr_html_(self) -> str:
        return for_notebook(Page("", self._language, [Section("", [self._figure])], notice=self._notice))


class Displayed(ABC):
    """A result that has pages. A notebook shows its summary, and the pages' figures are drawn when asked for."""

    @abstractmethod
    def _summary(self) -> Page:
        """The part of its pages that a notebook shows."""

    @abstractmethod
    def _pages(self) -> Iterable[tuple[str, Page]]:
        """Each page, after the suffix that tells its figures' names from those of the other pages."""

    @cached_property
    def _pictures(self) -> dict[str, Picture]:
        return {
            figure.name + suffix: Picture(replace(figure, name=figure.name + suffix), page.language, page.notice)
            for suffix, page in self._pages()
            for figure in page.all(Figure)
        }

    @property
    def figures(self) -> list[str]:
        """The names that `figure` takes, in the order of the report."""
        return list(self._pictures)

    def figure(self, name: str) -> Picture:
        """One of the report's figures. It shows itself in a notebook, and `.save("name.png")` writes it."""
        if not isinstance(name, str) or name not in self._pictures:
            several = [one for one in self._pictures if one.startswith(f"{name}-")]
            hint = f"Choose one of: {', '.join(several)}." if several else suggestion(name, self.figures)
            raise InputError(f'There is no figure "{name}". {hint}')
        return self._pictures[name]

    def _repr_html_(self) -> str:
        page = self._summary()
        sections = [*page.sections, Section("", [page.language("page.other_figures")])]
        return for_notebook(replace(page, sections=[shortened(section, page.language) for section in sections]))


def shortened(section: Section, language: Language) -> Section:
    """The section with its very long tables cut short, since thousands of rows would stall a notebook."""

    def cut(block: Block) -> Block:
        if isinstance(block, Table) and len(block.rows) > MOST_ROWS:
            said = language("page.first_rows", count=MOST_ROWS, total=language.number(len(block.rows), 0))
            return replace(block, rows=block.rows[:MOST_ROWS], note=f"{said} {block.note}".strip())
        return shortened(block, language) if isinstance(block, Section) else block

    return replace(section, blocks=[cut(block) for block in section.blocks])
