"""The pipeline's two large programs, compiled with the options that suit them."""

import os
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import jax

from scsl_jax._core import pipeline

# These programs are hundreds of small kernels. XLA's older CPU code generator compiles them in
# two thirds of the time, and they run faster too.
_CPU_OPTIONS: dict[str, Any] = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_parallel_codegen_split_count": 2 * (os.cpu_count() or 1),
}


class Programs(NamedTuple):
    start: Callable[..., Any]
    advance: Callable[..., Any]


@cache
def programs(platform: str, *, traced: bool) -> Programs:
    """Only the outermost ``jit`` may have options, so a traced call goes without."""
    options = _CPU_OPTIONS if platform == "cpu" and not traced and _are_known() else None
    static = "stage", "cfg", "chunk", "mesh"
    return Programs(
        jax.jit(pipeline.start, static_argnames="cfg", compiler_options=options),
        jax.jit(pipeline.advance, static_argnames=static, compiler_options=options),
    )


def _are_known() -> bool:
    """XLA's options come and go between releases."""
    try:
        jax.jit(lambda: 0).lower().compile(_CPU_OPTIONS)
    except jax.errors.JaxRuntimeError:
        return False
    return True
