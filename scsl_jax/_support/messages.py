"""The wording of errors and warnings."""

import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_listeners: ContextVar[tuple[list[str], ...]] = ContextVar("listeners", default=())


def listed(items: Iterable[str], limit: int = 8) -> str:
    """The first few items, and how many more there are."""
    items = list(items)
    more = f" and {len(items) - limit:,} more" if len(items) > limit else ""
    return ", ".join(items[:limit]) + more


def quoted(values: Iterable[Any], limit: int = 8) -> str:
    """``listed`` for a user's own text, which may be long or hold line breaks."""
    texts = (text if len(text) <= 60 else text[:59] + "…" for text in map(str, values))
    return listed(map(repr, texts), limit)


def counted(number: int, noun: str, plural: str = "") -> str:
    """``1 row``, ``2,000 rows``."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def warn(message: str) -> None:
    """Warn at the line that called into this package, however deep the cause lies."""
    for listener in _listeners.get():
        listener.append(message)
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("scsl_jax."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """A list that gains each message of ``warn``, whatever Python's filters then do with it."""
    messages: list[str] = []
    token = _listeners.set((*_listeners.get(), messages))
    try:
        yield messages
    finally:
        _listeners.reset(token)
