"""The `mse` command. Each subcommand is a module here with a function `command`, which imports what it needs."""

import gc
import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

import typer

COMMANDS = ("run", "new", "check", "fit", "hindcast", "report", "tune", "advise", "explore")


def application() -> typer.Typer:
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
            print("Stopped. Earlier outputs are as they were.", file=sys.stderr)
            return 1
        return stop.code if isinstance(stop.code, int) else 0
    except Exception as error:
        from mse.errors import InputError, SimulationError

        if not isinstance(error, InputError | SimulationError | OSError | MemoryError):
            raise
        print(str(error) or "There is not enough memory for this run.", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    return 0


def program() -> int:
    """`main`, in a process of its own."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # our matrices are small, and idle threads would hold a core
    gc.set_threshold(200_000, 20, 20)  # the default hunt for garbage takes a second of every run
    try:
        return main()
    finally:
        gc.freeze()
