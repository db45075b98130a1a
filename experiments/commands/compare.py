"""`mse compare`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from experiments.commands.options import LanguageCode


def command(
    old: Annotated[Path, Argument(metavar="OLD", help="The folder of the earlier run.")],
    new: Annotated[Path, Argument(metavar="NEW", help="The folder of the later run.")],
    out: Annotated[Path | None, Option("--out", metavar="DIR", help="Where to write. Default: NEW.")] = None,
    language: LanguageCode = "en",
) -> None:
    """Say what changed between two runs: data, settings, fits, reference points, metrics and verdicts."""
    from experiments.record.comparing import PAGE, compare
    from mse.language import Language
    from mse.progress import log

    folder = out or (new.parent if new.is_file() else new)
    print(compare(old, new, folder, language=language))
    log.info(Language(language)("record.written", path=folder / PAGE))
