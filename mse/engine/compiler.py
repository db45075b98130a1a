"""The compiler's settings for the loop. They change no number beyond rounding."""

from functools import cache

import jax

_OPTIONS = {
    # The loop is many small steps in a row, so nothing is gained by running them side by side or copying their inputs.
    "xla_cpu_enable_concurrency_optimized_scheduler": False,
    "xla_cpu_copy_insertion_use_region_analysis": True,
    "xla_cpu_prefer_vector_width": 512,
    # These two take a third off the time to compile, and the code is no slower.
    "xla_cpu_use_fusion_emitters": False,
    "xla_llvm_disable_expensive_passes": True,
}


@cache
def compiler_options() -> dict[str, bool | int]:
    """Those that this version of JAX knows."""
    return _OPTIONS if _are_known(_OPTIONS) else {key: one for key, one in _OPTIONS.items() if _are_known({key: one})}


def _are_known(options: dict[str, bool | int]) -> bool:
    try:
        jax.jit(lambda: None, compiler_options=options).lower().compile()
    except jax.errors.JaxRuntimeError:
        return False
    return True
