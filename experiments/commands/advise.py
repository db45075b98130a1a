"""`mse advise`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from experiments.commands.options import LanguageCode, Out


def command(
    experiment: Annotated[
        str, Argument(metavar="EXPERIMENT", help="An adopted folder, a TOML file or a bundled case.")
    ],
    procedure: Annotated[str, Argument(metavar="PROCEDURE", help="The adopted procedure.")],
    index: Annotated[Path | None, Option(metavar="FILE", help="The real index, by year.")] = None,
    at_age: Annotated[
        Path | None, Option(metavar="FOLDER", help="An assessment's data, if the procedure reads numbers at age.")
    ] = None,
    lengths: Annotated[
        Path | None, Option(metavar="FILE", help="Real lengths: year, length, numbers; or year, mean_length.")
    ] = None,
    tows: Annotated[Path | None, Option(metavar="FILE", help="New tows, for the index's recipe in [surveys].")] = None,
    tow_catches: Annotated[Path | None, Option(metavar="FILE", help="Their catches, if they are kept apart.")] = None,
    column: Annotated[
        list[str] | None, Option(metavar="[INDEX=]NAME", help="The file's name for the index. Once for each index.")
    ] = None,
    leave_out: Annotated[
        list[int] | None, Option(metavar="YEAR", help="Treat a year of the index as missed. May be repeated.")
    ] = None,
    year: Annotated[
        int | None,
        Option("--year", metavar="YEAR", help="The year to advise for. Default: the file's last, plus the lag."),
    ] = None,
    first_year: Annotated[
        int | None, Option(metavar="YEAR", help="The procedure's first advice. Default: the first projection year.")
    ] = None,
    last_tac: Annotated[float | None, Option(metavar="TAC", help="The TAC really set for the year before.")] = None,
    fishery: Annotated[Path | None, Option(metavar="FILE", help="Real TACs and catches: year, tac, catch.")] = None,
    weights: Annotated[Path | None, Option(metavar="FILE", help="Observed weights at age.")] = None,
    regions: Annotated[
        Path | None, Option(metavar="FILE", help="Harvest by region: year, region, catch, biomass, limit.")
    ] = None,
    low_index: Annotated[
        float | None, Option(metavar="VALUE", help="The level of a low index. Default: the lowest control point.")
    ] = None,
    set_name: Annotated[str | None, Option("--set", metavar="NAME", help="The set of reference models.")] = None,
    out: Out = None,
    language: LanguageCode = "en",
    as_json: Annotated[bool, Option("--json", help="Print JSON in place of the tables.")] = False,
    no_record: Annotated[bool, Option("--no-record", help="A trial, which an adopted folder does not keep.")] = False,
) -> None:
    """Give this year's TAC from the real index, and check for exceptional circumstances."""
    from experiments.advice import advise
    from experiments.advice.adoption import adopted_folder
    from experiments.advice.page import print_advice
    from experiments.experiment import load
    from mse.language import Language
    from mse.progress import log

    loaded, words = None if adopted_folder(experiment) else load(experiment), Language(language)
    folder = out or (loaded.default_out if loaded else None)
    advice = advise(
        loaded or experiment,
        procedure,
        index,
        folder,
        at_age=at_age,
        lengths=lengths,
        tows=tows,
        tow_catches=tow_catches,
        column=_columns(column or []),
        leave_out=leave_out or (),
        year=year,
        first_year=first_year,
        last_tac=last_tac,
        fishery=fishery,
        weights=weights,
        regions=regions,
        low_index=low_index,
        set_name=set_name,
        language=language,
        record=not no_record,
    )
    if as_json:
        print(advice.to_json(language))
    else:
        print_advice(advice, words)
    if advice.page:
        log.info(words("advice.written", path=advice.page))


def _columns(written: list[str]) -> str | dict[str, str]:
    from mse.errors import InputError

    if len(written) == 1 and "=" not in written[0]:
        return written[0]
    columns = {index: heading for index, _, heading in (one.partition("=") for one in written)}
    if len(columns) < len(written) or not all(columns.values()):
        raise InputError("With several indices, write --column INDEX=NAME once for each.")
    return columns
