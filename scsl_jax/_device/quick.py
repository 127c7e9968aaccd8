"""Compiling a lone function as the core's programs are: quickly, and once for all processes."""

from collections.abc import Callable
from functools import wraps
from inspect import signature
from typing import Any

import jax

from scsl_jax._core.numerics.staging import Work
from scsl_jax._device.compiler import Compiler, default_device


def quickly_compiled(*static: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Like ``jax.jit``, for a function whose arguments are all given by position."""

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        jitted = jax.jit(function, static_argnames=static)
        names = tuple(signature(function).parameters)

        @wraps(function)
        def quick(*arguments: Any) -> Any:
            arrays = dict(zip(names, arguments, strict=True))
            fixed = tuple((name, arrays.pop(name)) for name in static)
            if _needs_jit(arrays):
                return jitted(*arguments)
            compiler = Compiler(frozenset(Work), default_device())
            return compiler.call(
                _by_name, Work.CELLS, (arrays,), {"function": function, "fixed": fixed}
            )

        return quick

    return decorate


def _by_name(arrays: dict[str, Any], *, function: Callable[..., Any], fixed: tuple) -> Any:
    return function(**arrays, **dict(fixed))


def _needs_jit(arrays: dict[str, Any]) -> bool:
    """Whether they are traced, or the caller has chosen where they lie."""
    return not jax.sharding.get_abstract_mesh().empty or any(
        isinstance(leaf, jax.core.Tracer) or getattr(leaf, "committed", False)
        for leaf in jax.tree.leaves(arrays)
    )
