"""`mse new`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from experiments.commands.options import LanguageCode


def command(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder to write experiment.toml in.")],
    case: Annotated[
        str | None, Option("--case", metavar="NAME", help="Copy a bundled case: example, haddock, shrimp or pollock.")
    ] = None,
    data: Annotated[
        Path | None, Option("--from", metavar="FILE_OR_FOLDER", help="Write an experiment for your own data.")
    ] = None,
    read_as: Annotated[
        list[str] | None,
        Option("--read-as", metavar="NAME=MEANING", help="Say what a column, table or series is. May be repeated."),
    ] = None,
    language: LanguageCode = "en",
) -> None:
    """Write a commented experiment file that runs as it is."""
    from experiments.new_experiment.new import new
    from mse.errors import InputError
    from mse.language import Language

    pairs = [pair.rpartition("=") for pair in read_as or ()]
    if not all(name and meaning for name, _, meaning in pairs):
        raise InputError('--read-as takes a name and its meaning, as in --read-as "Sigma=log_sd".')
    said = {name.strip(): meaning.strip() for name, _, meaning in pairs}
    path, words = new(folder, case=case, data=data, read_as=said, language=language), Language(language)
    print(words("new.wrote", path=str(path)))
    if data is not None and (folder / "results" / "fits").is_dir():
        print(words("new.look", path=str(path)))
