"""The files that a tuning leaves in its folder, which a run may share."""

from pathlib import Path

from experiments.record.keeping import stamp
from experiments.tuning.page import page
from experiments.tuning.result import SearchResult
from experiments.tuning.wording import Wording
from mse.language import Language
from mse.output import Outputs, write_csv
from mse.pages.figure import Figure, write_figures
from mse.pages.html import write_page

RULE, CANDIDATES, PAGE, NOTICE = NAMES = ("tuned.toml", "candidates.csv", "tuning.html", "tuning_NOTICE.txt")


def write(tuning: SearchResult, folder: Path, language: Language, basis: str) -> None:
    """An earlier tuned rule is removed even if nothing passes now, so that it is not taken for this search's."""
    words = Wording(tuning, language)
    shown = page(words)
    with Outputs(folder) as out:
        out.retire(*NAMES)
        if tuning.winner:
            out.path(RULE).write_text(words.toml(), "utf-8")
        if shown.notice:
            out.path(NOTICE).write_text(shown.notice + "\n", "utf-8")
        write_csv(tuning.candidates, out.path(CANDIDATES))
        write_page(shown, out.path(PAGE))
        stamp(out.path(PAGE), basis)
        write_figures(shown.all(Figure), out, "tuning_figures", language, shown.notice)
