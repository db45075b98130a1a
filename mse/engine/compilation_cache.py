"""Keeps compiled code on disk between commands, since compiling takes longer than most runs."""

from contextlib import suppress
from pathlib import Path

import jax
from platformdirs import user_cache_path

from mse.output import is_writable


def use_compilation_cache() -> None:
    """In the user's cache folder, unless JAX_COMPILATION_CACHE_DIR names another. A read-only one is done without."""
    folder = Path(jax.config.values["jax_compilation_cache_dir"] or user_cache_path("fisheries-mse", appauthor=False))
    jax.config.update("jax_compilation_cache_dir", None)
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    if is_writable(folder):
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.05)
