from pathlib import Path
from types import SimpleNamespace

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
