"""`mse adopt`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from experiments.commands.options import LanguageCode


def command(
    experiment: Annotated[str, Argument(metavar="EXPERIMENT", help="A TOML file, a bundled case or a run's folder.")],
    procedure: Annotated[str, Argument(metavar="PROCEDURE", help="The procedure that was chosen.")],
    out: Annotated[Path, Option("--out", metavar="DIR", help="A new folder for the adoption.")],
    results: Annotated[
        Path | None, Option(metavar="DIR", help="The run on which it was chosen. Default: the experiment's own.")
    ] = None,
    first_year: Annotated[
        int | None, Option(metavar="YEAR", help="The year of the first advice. Default: the first projection year.")
    ] = None,
    last_tac: Annotated[
        float | None, Option(metavar="TAC", help="The TAC of the year before the first advice.")
    ] = None,
    set_name: Annotated[str | None, Option("--set", metavar="NAME", help="The set of reference models.")] = None,
    anyway: Annotated[
        str | None, Option(metavar="REASON", help="Why a procedure that failed, or was never run, is adopted.")
    ] = None,
    language: LanguageCode = "en",
) -> None:
    """Freeze one procedure in a folder that stands alone, from which `mse advise` gives each year's TAC."""
    from experiments.advice import adopt
    from experiments.advice.adoption import fingerprint
    from mse.language import Language

    adopt(
        experiment,
        procedure,
        out,
        results=results,
        first_year=first_year,
        last_tac=last_tac,
        set_name=set_name,
        anyway=anyway,
        language=language,
    )
    page = out / f"adoption-{language}.html"
    print(Language(language)("adoption.written", procedure=procedure, fingerprint=fingerprint(out), path=page))
