"""The core's steps as compiled programs, with the options that suit them."""

import os
from collections.abc import Callable
from concurrent.futures import Executor
from functools import cache, partial
from inspect import Parameter, signature
from typing import Any, NamedTuple

import jax

from scsl_jax._core.pipeline import adjustment
from scsl_jax._core.pipeline import stages as pipeline
from scsl_jax._support.tracing import is_traced

# These programs are hundreds of small kernels. XLA's older CPU code generator, at a lower level of
# optimisation, compiles them in half the time, and they run no slower.
_CPU_OPTIONS: dict[str, Any] = {
    "xla_backend_optimization_level": 1,
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_parallel_codegen_split_count": 2 * (os.cpu_count() or 1),
}
# This halves the time again, and runs several times slower, which a small table does not notice.
_HASTY = {"xla_backend_optimization_level": 0, "xla_cpu_parallel_codegen_split_count": 1}


class Programs(NamedTuple):
    """Their keyword arguments are static."""

    read: Callable[..., Any] = adjustment.read
    redraw: Callable[..., Any] = adjustment.redraw
    fit: Callable[..., Any] = adjustment.fit
    extend: Callable[..., Any] = adjustment.extend
    start: Callable[..., Any] = pipeline.start
    advance: Callable[..., Any] = pipeline.advance
    finish: Callable[..., Any] = pipeline.finish


@cache
def programs(platform: str, *, traced: bool, hasty: bool) -> Programs:
    """Only the outermost ``jit`` may have options, so a traced call goes without."""
    options = None if traced else _options(platform, hasty)

    def compiled(step: Callable[..., Any]) -> Callable[..., Any]:
        parameters = signature(step).parameters.values()
        static = [p.name for p in parameters if p.kind == Parameter.KEYWORD_ONLY]
        return jax.jit(step, static_argnames=static, compiler_options=options)

    return Programs(*map(compiled, Programs()))


def rehearsing(real: Programs, pool: Executor) -> Programs:
    """Stand-ins that give only the shapes of their results, and leave the pool compiling.

    XLA compiles without the GIL, so one program compiles while the next is traced. JAX keeps the
    result for the real call.
    """

    def rehearse(program: Any, *arguments: Any, **static: Any) -> Any:
        lowered = program.lower(*arguments, **static)
        pool.submit(lowered.compile)
        return lowered.out_info

    return Programs(*(partial(rehearse, program) for program in real))


def quickly_compiled(*static: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """``jax.jit``, with the same options wherever it is the outermost."""

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        @cache
        def compiled(traced: bool) -> Callable[..., Any]:
            options = None if traced else _options(jax.default_backend(), hasty=False)
            return jax.jit(function, static_argnames=static, compiler_options=options)

        return lambda *arguments: compiled(is_traced(arguments))(*arguments)

    return decorate


def _options(platform: str, hasty: bool) -> dict[str, Any] | None:
    if platform != "cpu" or not _are_known():
        return None
    return _CPU_OPTIONS | (_HASTY if hasty else {})


@cache
def _are_known() -> bool:
    """XLA's options come and go between releases."""
    try:
        jax.jit(lambda: 0).lower().compile(_CPU_OPTIONS)
    except jax.errors.JaxRuntimeError:
        return False
    return True
