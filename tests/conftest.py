from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import jax
import pytest
from hypothesis import settings

import mse  # noqa: F401  (float64 before any test makes an array)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """Other people's data, which is kept beside the repository and never in it."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("needs third-party data in ../shared, which cannot be distributed with the project")
    return folder


@pytest.fixture
def command(capsys):
    """Run `mse ...` in this process."""
    from experiments.commands import main

    def run(*arguments):
        capsys.readouterr()
        status = main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run


@pytest.fixture
def compilations():
    """`with compilations() as compiled:` lists what JAX compiles, or fetches from its cache, inside the block."""

    @contextmanager
    def counting():
        compiled = []

        def listen(event, seconds, **details):
            if event.endswith("backend_compile_duration"):
                compiled.append(details.get("fun_name"))

        jax.monitoring.register_event_duration_secs_listener(listen)
        try:
            yield compiled
        finally:
            jax.monitoring.unregister_event_duration_listener(listen)

    return counting
