"""Scores of p-values and discoveries against the true edges.

Each takes arrays of one shape, such as p × m, and pools all their entries: stack replicates to pool
them, or use ``jax.vmap`` to score each. A share of nothing is NaN, except where it is said to be 0.
"""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

__all__ = ["f1", "false_discovery_proportion", "false_positive_ratio", "power"]


def false_positive_ratio(p_values: ArrayLike, edges: ArrayLike, level: ArrayLike = 0.05) -> Array:
    """The false positive rate over its target: #{absent, p ≤ level} / #{absent} / level.

    Valid p-values keep it at or below 1. An array of levels gives an array of ratios.
    """
    p_values, level = jnp.asarray(p_values), jnp.asarray(level)
    if not jnp.issubdtype(p_values.dtype, jnp.floating):
        raise ValueError(f"p_values must be floats, not {p_values.dtype}: pass result.p_values.")
    absent = ~_edges(edges, "p_values", p_values)
    count = jnp.vectorize(lambda level: jnp.sum(absent & (p_values <= level)))
    return count(level) / absent.sum() / level


def power(found: ArrayLike, edges: ArrayLike) -> Array:
    """The share of true edges that were found: TP / (TP + FN)."""
    hits, _, misses = _counts(found, edges)
    return hits / (hits + misses)


def false_discovery_proportion(found: ArrayLike, edges: ArrayLike) -> Array:
    """FP / (TP + FP), or 0 if nothing was found. Its mean over replicates is the FDR."""
    hits, false_alarms, _ = _counts(found, edges)
    return false_alarms / jnp.maximum(hits + false_alarms, 1)


def f1(found: ArrayLike, edges: ArrayLike) -> Array:
    """The harmonic mean of precision and power: 2·TP / (2·TP + FP + FN)."""
    hits, false_alarms, misses = _counts(found, edges)
    return 2 * hits / (2 * hits + false_alarms + misses)


def _counts(found: ArrayLike, edges: ArrayLike) -> tuple[Array, Array, Array]:
    """True positives, false positives and false negatives."""
    found = jnp.asarray(found)
    if found.dtype != bool:
        raise ValueError(
            f"found must be boolean, not {found.dtype}: pass result.discoveries(), or "
            "result.p_values < 0.05."
        )
    edges = _edges(edges, "found", found)
    return jnp.sum(found & edges), jnp.sum(found & ~edges), jnp.sum(~found & edges)


def _edges(edges: ArrayLike, name: str, scored: Array) -> Array:
    edges = jnp.asarray(edges)
    if edges.dtype != bool:
        raise ValueError(f"edges must be boolean, not {edges.dtype}: pass edges != 0.")
    if edges.shape != scored.shape:
        raise ValueError(
            f"{name} and edges must have one shape, not {scored.shape} and {edges.shape}."
        )
    return edges
