"""Telling values that can be inspected from those that cannot."""

from typing import Any

import jax


def is_traced(*trees: Any) -> bool:
    """Whether any values are unknown, because ``jit`` or ``vmap`` is tracing them."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(trees))
