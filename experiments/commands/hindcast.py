"""`mse hindcast`."""

from typing import Annotated, Any

from typer import Option

from experiments.commands.options import ExperimentName, LanguageCode, Out, Png, Scheduler, Seed, Workers


def command(
    experiment: ExperimentName,
    years: Annotated[int, Option("--years", metavar="N", help="How many of the last years to drop.")] = 5,
    out: Out = None,
    simulations: Annotated[int, Option("--simulations", metavar="N", help="For each operating model.")] = 1000,
    seed: Seed = None,
    language: LanguageCode = "en",
    workers: Workers = None,
    scheduler: Scheduler = None,
    png: Png = False,
) -> None:
    """Refit without the last years, and see whether the operating models foresee the real indices."""
    from experiments.experiment import load
    from experiments.hindcasting.hindcast import hindcast
    from experiments.hindcasting.store import PAGE
    from mse.language import Language
    from mse.pages.console import print_blocks
    from mse.progress import log
    from mse.results.dataset import FILE_NAME

    loaded, words = load(experiment), Language(language)
    folder = out or loaded.default_out
    options: dict[str, Any] = {"seed": seed, "workers": workers, "scheduler": scheduler, "png": png}
    made = hindcast(loaded, folder, years=years, simulations=simulations, language=language, **options)
    print_blocks(made.terminal_blocks(), words)
    log.info(words("hindcast.written", path=folder / PAGE))
    if (folder / FILE_NAME).is_file():
        log.info(words("hindcast.add_to_report", path=folder))
