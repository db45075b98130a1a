"""`mse assumptions`."""

from typing import Annotated

from typer import Option

from experiments.commands.options import ExperimentName, LanguageCode, Out


def command(
    experiment: ExperimentName,
    model: Annotated[
        list[str] | None, Option("--model", metavar="NAME", help="Draw this one. May be repeated.")
    ] = None,
    out: Out = None,
    language: LanguageCode = "en",
) -> None:
    """Draw what each operating model assumes, beside the data that it came from."""
    from experiments.experiment import load
    from experiments.inspecting.assumptions import assumptions

    loaded = load(experiment)
    assumptions(loaded, out or loaded.default_out, models=model or (), language=language)
