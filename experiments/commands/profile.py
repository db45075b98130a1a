"""`mse profile`."""

from typing import Annotated

from typer import Argument, Option

from experiments.commands.options import ExperimentName, LanguageCode, Out


def command(
    experiment: ExperimentName,
    stock: Annotated[str, Argument(metavar="STOCK", help="A fitted stock.")],
    parameter: Annotated[str, Argument(metavar="PARAMETER", help="M, or a fixed effect as the fit names it.")] = "M",
    value: Annotated[
        list[float] | None, Option("--value", metavar="X", help="Hold it at this value. Give three or more, or none.")
    ] = None,
    out: Out = None,
    language: LanguageCode = "en",
) -> None:
    """Refit with M or another fixed effect held at other values, and show what each part of the data prefers."""
    from experiments.experiment import load
    from experiments.inspecting.profiles import profile

    loaded = load(experiment)
    found = profile(loaded, stock, parameter, value or None, out or loaded.default_out, language=language)
    print(found.table.iloc[:, :4].to_string(index=False, float_format="{:.6g}".format))
