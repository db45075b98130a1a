"""`index`: an experiment's `[surveys]`, worked out."""

from os import PathLike
from pathlib import Path

from experiments.experiment import AnyExperiment, load
from experiments.inspecting.findings import Findings
from experiments.reading.surveyed import as_table, series_of
from mse.language import Language
from mse.progress import log
from operating_models.surveys.page import surveys_page


def index(experiment: AnyExperiment, out: str | PathLike[str] | None = None, *, language: str = "en") -> Findings:
    """Make each survey's yearly series from its tows or samples. Files are written only if `out` names a folder.

    The result's `table` has the columns `year, index, value, cv, lower, upper`, with 95 % limits.
    """
    loaded, words, series, details = load(experiment), Language(language), {}, {}
    if not loaded.surveys:
        raise loaded.document.fault((), "there is no index to make without a table [surveys.NAME].")
    for name, survey in loaded.surveys.items():
        with loaded.document.at("surveys", name):
            series[name] = series_of(survey)
        for note in series[name].notes:
            said = words("surveys.of_survey", survey=name, warning=words.say(note))
            (log.info if note.seriousness == "note" else log.warning)(said)
        details[name] = series[name].by_year.reset_index()
        for key, table in series[name].tables.items():
            is_yearly = key.endswith(("steps", "influence"))
            details[f"{name}_{key}"] = (
                table.rename(columns={"year": "year_only"}).reset_index(names="year") if is_yearly else table
            )
    found = Findings(as_table(series), surveys_page(loaded.surveys, series, words), details)
    if out is not None:
        log.info(words("surveys.written", path=found._write(Path(out), "indices")))
    return found
