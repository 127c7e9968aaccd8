"""The options that XLA compiles our programs with."""

import os
from functools import cache
from typing import Any

import jax


def wanted(platform: str, *, optimise: bool) -> dict[str, Any]:
    """Level 0 compiles in half the time of level 1, and runs several times slower."""
    if platform != "cpu":
        return {}
    return {
        "xla_backend_optimization_level": int(optimise),
        # The older code generator compiles many small kernels in half the time.
        "xla_cpu_use_fusion_emitters": False,
        "xla_cpu_parallel_codegen_split_count": 2 * (os.cpu_count() or 1) if optimise else 1,
    }


def known(options: dict[str, Any]) -> dict[str, Any]:
    """Those that this XLA has. They come and go between releases."""
    return {name: value for name, value in options.items() if _is_known(name, value)}


@cache
def _is_known(name: str, value: Any) -> bool:
    try:
        _empty_program().compile({name: value})
    except (jax.errors.JaxRuntimeError, ValueError):
        return False
    return True


@cache
def _empty_program() -> jax.stages.Lowered:
    return jax.jit(lambda: None).lower()
