"""The process that draws changes no chart, and may die."""

import re

from mse.language import Language
from mse.pages import drawing
from mse.pages.chart import Axis, Chart
from mse.pages.figure import draw


def test_a_chart_is_the_same_from_the_other_process_and_after_its_death():
    def drawn():
        svg = draw(Chart(Axis("Année"), Axis("Prises ≥")).line([0.5, 1], [1500, 2.5]), Language("fr"))
        return re.sub(r"clip\d+", "clip", svg)  # each process counts its own

    drawing.start_process()
    apart = drawn()
    (process,) = drawing._processes
    process.kill()
    process.wait()
    assert drawn() == apart and "Année" in apart and not drawing._processes
