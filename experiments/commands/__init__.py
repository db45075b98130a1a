"""The `mse` command. Each subcommand is a module here with a function `command`, which imports what it needs."""

import _thread
import gc
import logging
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import FrameType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import typer

_STOPPED = "Stopped. Earlier outputs are as they were."
COMMANDS = (
    *("run", "new", "check", "index", "fit", "profile", "assumptions", "hindcast"),
    *("report", "compare", "tune", "explore", "adopt", "advise"),
)


def application() -> "typer.Typer":
    import typer

    app = typer.Typer(
        help="Management strategy evaluation: test rules for setting catches on simulated fish stocks.",
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(lambda: None)
    for name in COMMANDS:
        app.command(name)(import_module(f"{__name__}.{name}").command)
    return app


@contextmanager
def _console() -> Iterator[None]:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a console without Unicode
    log = logging.getLogger("mse")
    before = log.handlers, log.level, log.propagate
    log.handlers, log.propagate = [logging.StreamHandler(sys.stderr)], False
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.handlers, level, log.propagate = before
        log.setLevel(level)


def main(arguments: list[str] | None = None) -> int:
    """Run a command and give its exit status: 0 on success, 2 for a fault in the input, 1 otherwise."""
    try:
        with _console():
            application()(arguments, prog_name="mse")
    except SystemExit as stop:
        if stop.code == 130:
            print(_STOPPED, file=sys.stderr)
            return 1
        return stop.code if isinstance(stop.code, int) else 0
    except Exception as error:
        from mse.errors import InputError, SimulationError

        if not isinstance(error, InputError | SimulationError | OSError | MemoryError):
            raise
        print(str(error) or "There is not enough memory for this run.", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    return 0


def _interrupt(number: int, frame: FrameType | None) -> None:
    """A library may crash if its import is cut short, so there Ctrl+C is heard a moment later."""
    while frame:
        if frame.f_code.co_filename.startswith("<frozen importlib"):
            return _interrupt_soon()
        frame = frame.f_back
    raise KeyboardInterrupt


def _interrupt_soon() -> None:
    again = threading.Timer(0.05, _thread.interrupt_main)
    again.daemon = True
    again.start()


def _unraisable(failure: "sys.UnraisableHookArgs") -> None:
    """Python drops a Ctrl+C that comes while it collects garbage."""
    if failure.exc_type is KeyboardInterrupt:
        _interrupt_soon()
    else:
        sys.__unraisablehook__(failure)


def program() -> int:
    """`main`, in a process of its own."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # our matrices are small, and idle threads would hold a core
    os.environ.setdefault("MSE_KEEP_PROGRAMS", "1")
    gc.set_threshold(200_000, 20, 20)  # the default hunt for garbage takes a second of every run
    signal.signal(signal.SIGINT, _interrupt)
    sys.unraisablehook = _unraisable
    try:
        return main()
    except KeyboardInterrupt:
        print(_STOPPED, file=sys.stderr)
        return 1
    finally:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        gc.freeze()
