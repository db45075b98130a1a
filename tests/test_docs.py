"""Runs the examples of every page, in order and in an empty folder, and checks the links.

A fenced block with `title="path"` is written to that file. A `python` block is run, and so are the `mse` lines of a
`console` block. Any other `toml` block must parse. `slow` or `no-run` may follow the language.
"""

import re
import shlex
import tomllib
from pathlib import Path

import pytest

from docs import keys

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r"^```(\w*)([^\n]*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def blocks(page):
    return [found for found in FENCE.findall(page.read_text("utf-8")) if "no-run" not in found[1]]


def cases():
    for page in filter(blocks, PAGES):
        name = page.relative_to(ROOT).as_posix()
        slow = any("slow" in flags.split() for _, flags, _ in blocks(page))
        yield pytest.param(page, id=name, marks=[pytest.mark.slow] if slow else [])


@pytest.mark.parametrize("page", list(cases()))
def test_the_examples_run(page, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for language, flags, text in blocks(page):
        if title := re.search(r'title="([^"]+)"', flags):
            Path(title[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(title[1]).write_text(text, "utf-8")
        elif language == "python":
            exec(compile(text, page.name, "exec"), names)
        elif language == "toml":
            assert tomllib.loads(text)
        elif language == "console":
            for line in re.findall(r"^(?:\$ )?mse (.*)", text.replace("\\\n", ""), re.MULTILINE):
                done = command(*shlex.split(line, comments=True))
                assert done.status == 0, f"mse {line}\n{done.err}"


def anchors(page):
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", page.read_text("utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere():
    broken = []
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", FENCE.sub("", page.read_text("utf-8"))):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert broken == []


def test_the_contents_list_every_page():
    contents = ROOT / "docs" / "index.md"
    listed = {contents.parent / path for path in re.findall(r"\]\(([\w/]+\.md)\)", contents.read_text("utf-8"))}
    assert set(PAGES[1:]) - listed == {contents}


def test_the_page_of_keys_is_what_the_parts_declare():
    assert keys.PAGE.read_text("utf-8") == keys.page(), "run `python -m docs.keys`"
