"""Keeps compiled code on disk between commands, since compiling takes longer than most runs."""

import warnings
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
        with suppress(OSError):
            _remove_damaged(folder)
        warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.05)


def _remove_damaged(folder: Path) -> None:
    """JAX never replaces an entry that a kill or a full disk cut short. Each is tried once after it has changed."""
    from jax._src.compilation_cache import decompress_executable

    mark = folder / "checked"
    since = mark.stat().st_mtime_ns if mark.exists() else 0
    mark.touch()
    for entry in folder.glob("*-cache"):
        if entry.stat().st_mtime_ns >= since:
            try:
                decompress_executable(entry.read_bytes())
            except Exception:  # of whichever compressor JAX found
                entry.unlink()
