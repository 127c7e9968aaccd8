"""Code that is one program under ``jit``, and many small ones when the host drives it.

Compile time goes by the number of kernels. Driven from the host, a step that is used in several
places is compiled once, and only the steps that do much work are optimised. Between its calls to
programs, such code may only rearrange pytrees, and loop by ``repeat`` and ``each``.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from enum import Enum, auto
from functools import wraps
from inspect import Parameter, signature
from typing import Any, ParamSpec, Protocol, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from scsl_jax._core.numerics.batching import map_where, pick

P = ParamSpec("P")
T = TypeVar("T")


class Work(Enum):
    """What a program's running time grows with."""

    NOTHING = auto()
    CELLS = auto()  # a few passes over the table
    SETS = auto()  # scoring sets of outcomes for each pair
    FITS = auto()  # many passes over the rows, for each pair or each term


class Host(Protocol):
    """Compiles programs and runs them."""

    @property
    def is_abstract(self) -> bool:
        """Whether it only starts compiling, and gives the shapes of results."""

    def call(self, function: Callable[..., T], work: Work, arrays: tuple, static: dict) -> T:
        """``function(*arrays, **static)``, traced with no host."""


_host: ContextVar[Host | None] = ContextVar("host", default=None)


@contextmanager
def driven_by(host: Host | None) -> Iterator[None]:
    """With None, programs are inlined into whatever is being traced."""
    token = _host.set(host)
    try:
        yield
    finally:
        _host.reset(token)


def program(work: Work) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """Mark a unit of compilation. Its keyword-only arguments are static."""

    def decorate(function: Callable[P, T]) -> Callable[P, T]:
        parameters = signature(function).parameters.values()
        static = [p.name for p in parameters if p.kind == Parameter.KEYWORD_ONLY]
        inlined = jax.jit(function, static_argnames=static)  # one trace serves all its calls

        @wraps(function)
        def staged(*arrays: P.args, **static: P.kwargs) -> T:
            if (host := _host.get()) is None:
                return inlined(*arrays, **static)
            return host.call(function, work, arrays, static)

        return staged

    return decorate


def is_concrete() -> bool:
    """Whether the results of programs can be read."""
    return (host := _host.get()) is not None and not host.is_abstract


def repeat(step: Callable[[T], T], state: T, goes_on: Callable[[T], Any]) -> T:
    """``lax.while_loop``. ``goes_on`` only picks a flag out of the state."""
    if _host.get() is None:
        return jax.lax.while_loop(goes_on, step, state)
    if not is_concrete():
        return step(state)
    while np.asarray(goes_on(state)):
        state = step(state)
    return state


def each(function: Callable[[Any], Any], items: Any, is_wanted: Array) -> Any:
    """Map over a list, or over a pytree's leading axis, where it may skip what is not wanted.

    The host keeps lists, which spare it a copy of each item. ``stacked`` takes either form.
    """
    if is_wanted.shape == (1,):
        return [function(first(items))]
    if _host.get() is not None:
        return [function(item) for item in items]
    items = stacked(items)
    return map_where(lambda i: function(pick(items, i)), is_wanted, 1)


def stacked(items: Sequence[Any] | Any) -> Any:
    """Inside a program, the results of ``each`` along a leading axis."""
    if isinstance(items, list):
        return jax.tree.map(lambda *leaves: jnp.stack(leaves), *items)
    return items


def first(items: Any) -> Any:
    """The first result of ``each``."""
    return items[0] if isinstance(items, list) else pick(items, 0)
