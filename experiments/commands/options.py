"""The arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

ExperimentName = Annotated[
    str, Argument(metavar="EXPERIMENT", help="A TOML file, or a bundled case: example, haddock, shrimp or pollock.")
]
Out = Annotated[Path | None, Option("--out", metavar="DIR", help="Where to write. Default: beside the experiment.")]
LanguageCode = Annotated[str, Option("--language", metavar="en|fr", help="The language of tables and pages.")]
Seed = Annotated[int | None, Option("--seed", metavar="S", help="Replaces the experiment's seed.")]
Workers = Annotated[int | None, Option("--workers", metavar="N", help="Start a local Dask cluster of N processes.")]
Scheduler = Annotated[str | None, Option("--scheduler", metavar="ADDRESS", help="Join a running Dask cluster.")]
Png = Annotated[bool, Option("--png", help="Write the figures as PNG too.")]
Full = Annotated[bool, Option("--full", help="Print every performance table, in place of the summary.")]
