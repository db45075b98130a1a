"""Builds the manual as a searchable site: `sphinx-build docs build/manual`."""

import re

from sphinx.application import Sphinx

project = html_title = "fisheries-mse"
extensions = ["myst_parser"]
html_theme = "furo"
html_show_copyright = False
myst_heading_anchors = 4
suppress_warnings = ["misc.highlighting_failure"]  # some examples are CSV, which is shown as plain text


def add_navigation(app: Sphinx, page: str, source: list[str]) -> None:
    """The sidebar follows the headings and links of index.md, which thus stays plain Markdown."""
    if page == "index":
        for part in source[0].split("\n## ")[1:]:
            pages = "\n".join(re.findall(r"\]\(([\w/]+)\.md\)", part))
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: '{part.splitlines()[0]}'\n\n{pages}\n```\n"


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_navigation)
