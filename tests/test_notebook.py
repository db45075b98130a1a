"""The manual's notebook, and progress, in a real kernel."""

from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

ROOT = Path(__file__).parents[1]
NOTEBOOK = ROOT / "docs" / "from_dataframes.ipynb"
PROGRESS = """
import logging
from mse import progress

progress._SECONDS_BEFORE_BAR = progress._SECONDS_BETWEEN_BARS = 0

def work():
    progress.log.info("Fitting cod")
    progress.log.warning("Beware")
    for _ in progress.track(range(4), "<Peels>"):
        pass
"""


class Client(NotebookClient):
    """Also keeps the HTML of displays that are later rewritten."""

    def process_message(self, message, cell, cell_index):
        if message["msg_type"] in ("display_data", "update_display_data"):
            cell.metadata.setdefault("displays", []).append(message["content"]["data"].get("text/html"))
        return super().process_message(message, cell, cell_index)


@pytest.fixture
def execute(tmp_path, monkeypatch):
    """Run a notebook in an empty folder, and give its cells of code."""
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))

    def cells(notebook):
        Client(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
        return [cell for cell in notebook.cells if cell.cell_type == "code"]

    return cells


def printed(cell):
    return sorted(line for output in cell.outputs for line in output.get("text", "").splitlines())


def test_the_notebook_is_stored_without_outputs_and_linked():
    assert not any(cell.get("outputs") for cell in nbformat.read(NOTEBOOK, 4).cells)
    assert f"({NOTEBOOK.name})" in (ROOT / "docs" / "index.md").read_text("utf-8")


@pytest.mark.slow
def test_the_notebook_goes_from_dataframes_to_a_tuned_rule(execute, tmp_path):
    notebook = nbformat.read(NOTEBOOK, 4)
    check = """
catch = run(with_tuned).performance.query("metric == 'Median catch'").set_index("procedure")["value"]
assert tuning.outcome == "confirmed" and catch["tuned"] > catch["rate"]
assert with_tuned.tables["procedures"]["tuned"]["kind"] is HarvestRate
"""
    notebook.cells.append(nbformat.v4.new_code_cell(check))
    cells = execute(notebook)
    shown = {cell.source.splitlines()[-1]: cell.outputs[-1].get("data", {}) for cell in cells[:-1]}
    for name in ("evaluation", "figure", "tuning"):
        assert all(text in shown[name]["text/html"] for text in ("<img", "synthetic"))
    assert all("P(SSB > LRP)" in shown["evaluation"][kind].replace("&gt;", ">") for kind in ("text/html", "text/plain"))
    assert (tmp_path / "projections.png").stat().st_size > 10_000


def test_progress_and_notes_show_once_and_can_be_silenced(execute):
    sources = [PROGRESS, "work()", "logging.basicConfig(format='own %(message)s'); work()"]
    sources.append("logging.getLogger('mse').setLevel(logging.WARNING); work()")
    notebook = nbformat.v4.new_notebook(cells=[*map(nbformat.v4.new_code_cell, sources)])
    _, plain, with_own_handler, silenced = execute(notebook)
    assert printed(plain) == ["Beware", "Fitting cod"]
    assert plain.metadata.displays[1] == '<progress value="2" max="4"></progress> &lt;Peels&gt;: 50 %'
    assert [output.data["text/html"] for output in plain.outputs if "data" in output] == [""]
    assert printed(with_own_handler) == ["own Beware", "own Fitting cod"]
    assert (printed(silenced), silenced.metadata.get("displays")) == (["own Beware"], None)
