"""`mse new`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def command(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder to write experiment.toml in.")],
    case: Annotated[
        str | None, Option("--case", metavar="NAME", help="Copy a bundled case: example, haddock, shrimp or pollock.")
    ] = None,
    data: Annotated[
        Path | None, Option("--from", metavar="FILE_OR_FOLDER", help="Write an experiment for your own data.")
    ] = None,
) -> None:
    """Write a commented experiment file that runs as it is."""
    from experiments.new_experiment.new import new

    path = new(folder, case=case, data=data)
    print(f'Wrote {path}. Run it with: mse run "{path}"')
    if data is not None and (folder / "results" / "fits").is_dir():
        print(f'Before you rely on it, look at the diagnostics of its fit: mse fit "{path}"')
