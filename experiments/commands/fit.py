"""`mse fit`."""

from typing import Annotated

from typer import Option

from experiments.commands.options import ExperimentName, LanguageCode, Out, Scheduler, Workers


def command(
    experiment: ExperimentName,
    out: Out = None,
    stock: Annotated[list[str] | None, Option("--stock", metavar="NAME", help="Fit this one. May be repeated.")] = None,
    all_stocks: Annotated[bool, Option("--all", help="Also fit the stocks that no operating model uses.")] = False,
    quick: Annotated[bool, Option("--quick", help="Leave out the retrospective peels and restarts.")] = False,
    cross_check: Annotated[
        bool, Option("--cross-check", help="Set a Bayesian Schaefer fit beside a catch-only stock with an index.")
    ] = False,
    language: LanguageCode = "en",
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Fit the stocks that the operating models use, and write their diagnostics."""
    from experiments.experiment import load
    from experiments.fits import fit

    loaded = load(experiment)
    fit(
        loaded,
        out or loaded.default_out,
        stocks=stock or (),
        all_stocks=all_stocks,
        quick=quick,
        cross_check=cross_check,
        language=language,
        workers=workers,
        scheduler=scheduler,
        show=True,
    )
