"""`mse tune`."""

from typing import Annotated

from typer import Argument, Option

from experiments.commands.options import ExperimentName, LanguageCode, Out, Scheduler, Seed, Workers


def command(
    experiment: ExperimentName,
    procedure: Annotated[str, Argument(metavar="PROCEDURE", help="The procedure to start from.")],
    vary: Annotated[
        list[str] | None,
        Option(metavar="KEY=LOW:HIGH", help="A number and its range, such as upper.tac=4:14. May be repeated."),
    ] = None,
    maximize: Annotated[str | None, Option(metavar="METRIC", help="Make this metric as large as can be.")] = None,
    target: Annotated[str | None, Option(metavar="METRIC=VALUE", help="Or bring a metric to a value.")] = None,
    set_name: Annotated[
        str | None, Option("--set", metavar="NAME", help="The set of that metric. Default: the first that has it.")
    ] = None,
    out: Out = None,
    candidates: Annotated[int | None, Option(metavar="N", help="How many to search. Default: 500 a key.")] = None,
    simulations: Annotated[int | None, Option(metavar="N", help="Of the search. Default: the experiment's.")] = None,
    confirm: Annotated[
        int | None, Option(metavar="N", help="Simulations on each fresh seed. Default: 1,000, or twice the search's.")
    ] = None,
    shortcut: Annotated[
        bool,
        Option("--shortcut", help="Search with the assessment's measured errors, and confirm with the assessment."),
    ] = False,
    seed: Seed = None,
    language: LanguageCode = "en",
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Search a rule's numbers for the best that meet every standard, and confirm them on fresh simulations."""
    from experiments.experiment import load
    from experiments.tuning import files, tune
    from experiments.tuning.page import print_tuning
    from mse.language import Language
    from mse.progress import log

    loaded, words = load(experiment), Language(language)
    folder = out or loaded.default_out
    tuning = tune(
        loaded,
        procedure,
        _ranges(vary or []),
        folder,
        maximize=maximize,
        target=None if target is None else _target(target),
        set_name=set_name,
        candidates=candidates,
        simulations=simulations,
        confirm=confirm,
        shortcut=shortcut,
        seed=seed,
        language=language,
        workers=workers,
        scheduler=scheduler,
    )
    print_tuning(tuning, words)
    paths = {"page": folder / files.PAGE, "rule": folder / files.RULE}
    log.info(words("tuning.written" if tuning.winner else "tuning.written_no_rule", **paths))


def _ranges(written: list[str]) -> dict[str, tuple[float, float]]:
    from mse.errors import InputError

    ranges = {}
    for text in written:
        key, _, span = (part.strip() for part in text.partition("="))
        if key in ranges:
            raise InputError(f'--vary names "{key}" twice.')
        try:
            low, high = map(float, span.split(":"))
        except ValueError:
            raise InputError(f'--vary "{text}" cannot be read. Write KEY=LOW:HIGH, as in upper.tac=4.5:14.') from None
        ranges[key] = low, high
    return ranges


def _target(text: str) -> tuple[str, float]:
    from mse.errors import InputError

    metric, _, value = text.rpartition("=")
    try:
        return metric.strip(), float(value if metric else "")
    except ValueError:
        raise InputError(f'--target "{text}" cannot be read. Write METRIC=VALUE, as in "P(SSB > LRP)=0.9".') from None
