"""`mse run`."""

from typing import Annotated, Any

from typer import Option

from experiments.commands.options import ExperimentName, Full, LanguageCode, Out, Png, Scheduler, Seed, Workers


def command(
    experiment: ExperimentName,
    out: Out = None,
    simulations: Annotated[
        str | None,
        Option("--simulations", metavar="N|auto", help="Replaces the experiment's; auto settles the close calls."),
    ] = None,
    seed: Seed = None,
    language: LanguageCode = "en",
    workers: Workers = None,
    scheduler: Scheduler = None,
    no_report: Annotated[bool, Option("--no-report", help="Write no report, workbook or figures.")] = False,
    png: Png = False,
    hindcast: Annotated[bool, Option("--hindcast", help="Make a five-year hindcast too, for the report.")] = False,
    full: Full = False,
) -> None:
    """Fit if needed, simulate, print a summary and write the outputs."""
    from experiments.experiment import load
    from experiments.running.run import run
    from mse.language import Language
    from mse.progress import log
    from mse.report.terminal import print_performance

    loaded, words = load(experiment), Language(language)
    folder = out or loaded.default_out
    count: Any = int(simulations) if simulations and simulations.isdecimal() and len(simulations) < 99 else simulations
    options: dict[str, Any] = {"seed": seed, "workers": workers, "scheduler": scheduler, "png": png}
    options |= {"report": not no_report, "hindcast": hindcast}
    evaluation = run(loaded, folder, simulations=count, language=language, **options)
    print_performance(evaluation, words, full)
    log.info(
        words("outputs.tables", path=folder) if no_report else words("outputs.report", path=folder / "report.html")
    )
