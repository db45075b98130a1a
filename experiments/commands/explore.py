"""`mse explore`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from experiments.commands.options import ExperimentName, LanguageCode


def command(
    experiment: ExperimentName,
    port: Annotated[int, Option("--port", metavar="N", help="The port to listen on. Default: any free one.")] = 0,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
    language: LanguageCode = "en",
    out: Annotated[
        Path | None, Option("--out", metavar="DIR", help="Where fits are kept. Default: as for `mse run`.")
    ] = None,
) -> None:
    """Try rules live in a browser, until stopped with Ctrl+C."""
    from experiments.experiment import load
    from experiments.explorer import explore

    loaded = load(experiment)
    explore(loaded, out or loaded.default_out, port=port, browser=not no_browser, language=language)
