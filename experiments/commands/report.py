"""`mse report`."""

from math import isfinite
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from experiments.commands.options import Full, LanguageCode, Png


def command(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder that `mse run` wrote.")],
    out: Annotated[
        Path | None, Option("--out", metavar="DIR", help="Where to write. Default: the same folder.")
    ] = None,
    weight: Annotated[
        list[str] | None,
        Option(
            "--weight",
            metavar="MODEL=W",
            help="Another weight for a model, or for a level as in M=high=3. May be repeated.",
        ),
    ] = None,
    standard: Annotated[
        list[str] | None,
        Option("--standard", metavar="METRIC=VALUE", help="Another standard, or none. May be repeated."),
    ] = None,
    language: LanguageCode = "en",
    png: Png = False,
    slick: Annotated[bool, Option("--slick", help="Also write results.slick, for the viewer Slick.")] = False,
    all_figures: Annotated[bool, Option("--all-figures", help="Also draw the figures that a run leaves out.")] = False,
    full: Full = False,
) -> None:
    """Rebuild the tables and the report from stored results. Nothing is simulated."""
    from experiments.running.report import report
    from mse.language import Language
    from mse.progress import log
    from mse.report.terminal import print_performance

    weights, standards = _by_name("--weight", weight, {}), _by_name("--standard", standard, {"none": None})
    evaluation = report(
        folder,
        out,
        weights=weights,
        standards=standards,
        language=language,
        png=png,
        slick=slick,
        all_figures=all_figures,
    )
    with evaluation.results:
        print_performance(evaluation, Language(language), full)
    place = out or (folder if folder.is_dir() else folder.parent)
    log.info(Language(language)("outputs.report", path=place / "report.html"))


def _by_name(flag: str, pairs: list[str] | None, words: dict[str, None]) -> dict[str, Any]:
    from mse.errors import InputError

    values: dict[str, Any] = {}
    for pair in pairs or ():
        name, _, written = (part.strip() for part in pair.rpartition("="))
        if name in values:
            raise InputError(f'{flag} is given twice for "{name}".')
        try:
            values[name] = words[written] if written in words else float(written)
        except ValueError:
            name = ""
        if not name or not isfinite(values[name] or 0):
            raise InputError(f'{flag} "{pair}": write a name, "=" and a number with a decimal point.')
    return values
