"""From an experiment to a page that is served until it is stopped."""

import webbrowser
from contextlib import suppress
from importlib.util import find_spec
from os import PathLike
from pathlib import Path

from experiments.experiment import AnyExperiment, load
from experiments.explorer.minutes import Minutes
from experiments.explorer.workbench import Workbench
from experiments.hindcasting.store import with_hindcast
from experiments.record.snapshot import snapshot_of
from experiments.study import Study
from mse.engine.compilation_cache import use_compilation_cache
from mse.errors import InputError
from mse.inputs.validation import whole_number
from mse.language import Language
from mse.progress import log


def explore(
    experiment: AnyExperiment,
    out: str | PathLike[str] | None = None,
    *,
    port: int = 0,
    browser: bool = True,
    language: str = "en",
) -> None:
    """Serve the explorer to this computer alone, until interrupted. Port 0 is any free port.

    If `out` names a folder, it keeps the fits and what each tab holds, for the next time. Nothing else is written.
    """
    words = Language(language)
    if find_spec("shiny") is None:
        raise InputError(words("explorer.command.install"))
    from experiments.explorer.serving import listen, serving

    loaded = load(experiment)
    with listen(whole_number("The port", port, 0, 65_535)) as listener:
        log.info(words("explorer.command.preparing"))
        use_compilation_cache()
        folder = None if out is None else Path(out)
        minutes = Minutes(folder)
        with snapshot_of(loaded) as snapshot:
            workbench = Workbench(with_hindcast(Study.of(loaded, folder, words), folder, words), words, snapshot)
        with serving(workbench, listener, minutes) as server, suppress(KeyboardInterrupt):
            print(words("explorer.command.ready", address=server.address), flush=True)
            if browser:
                webbrowser.open(server.address)
            server.wait()
