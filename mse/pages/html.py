"""A page as one HTML file that needs no network and runs no script."""

from base64 import b64encode
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from mse.language import Language
from mse.pages.figure import Figure
from mse.pages.page import Block, Page, walk
from mse.pages.table import Table


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader("mse.pages"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["kind"] = lambda block: "Paragraph" if isinstance(block, str) else type(block).__name__
    templates.filters["identity"] = id
    templates.filters["base64"] = lambda text: b64encode(text.encode()).decode()
    templates.globals["in_notebook"] = False
    return templates


def render(page: Page) -> str:
    """Tables and figures are numbered in reading order."""
    numbers = {id(block): place for kind in (Table, Figure) for place, block in enumerate(page.all(kind), 1)}
    return _templates().get_template("page.html").render(page=page, language=page.language, numbers=numbers)


def write_page(page: Page, path: Path) -> None:
    path.write_text(render(page), "utf-8")


def fragment(blocks: Sequence[Block], language: Language) -> str:
    """Some blocks, unnumbered, to go in another program's page along with `stylesheet`."""
    numbers = dict.fromkeys(map(id, walk(blocks)))
    return _templates().get_template("fragment.html").render(blocks=blocks, language=language, numbers=numbers)


def stylesheet() -> str:
    """The styles of `fragment`, which reach nothing outside it."""
    return _templates().get_template("blocks.css").render()


def for_notebook(page: Page) -> str:
    """A page as the output of a cell, with styles that reach nothing outside it. A section may have no title.

    Its charts are images, whose identifiers cannot clash with those of other cells. Its headings are paragraphs, which
    stay out of the notebook's table of contents.
    """
    given: dict[str, object] = {"numbers": dict.fromkeys(map(id, walk(page.sections))), "in_notebook": True}
    given |= {"block_styles": stylesheet().replace(".mse ", ".mse-notebook.mse-notebook ")}
    return _templates().get_template("notebook.html").render(given, page=page, language=page.language)
