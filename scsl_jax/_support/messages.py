"""The wording of errors and warnings."""

import inspect
import warnings
from collections.abc import Iterable
from typing import Any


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
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("scsl_jax."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
