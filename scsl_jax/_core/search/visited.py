"""The record that every search returns."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from scsl_jax._core.numerics.batching import map_in_blocks

Statistic = Callable[[Array], Array]
"""A function from a mask of floats, (m,), to a signed statistic."""

BLOCK = 16
"""The most masks that are scored at once for one pair."""


class Visited(NamedTuple):
    """The sets that a search tried, in order.

    Attributes:
        masks: (steps, m) bool.
        statistics: (steps,) The signed statistic of each.
    """

    masks: Array
    statistics: Array

    def best(self) -> tuple[Array, Array]:
        """The mask with the smallest |T|, and its statistic. A NaN wins, so that it is seen."""
        step = jnp.argmin(jnp.abs(self.statistics))
        return self.masks[step], self.statistics[step]

    def trace(self) -> Array:
        """(steps,) The smallest |T| so far."""
        return jax.lax.cummin(jnp.abs(self.statistics))


def visit(statistic: Statistic, masks: Array) -> Visited:
    """Score the given masks."""
    return Visited(masks, map_in_blocks(statistic, masks.astype(float), BLOCK))


def chain(*searches: Visited) -> Visited:
    """Several searches as one."""
    return jax.tree.map(lambda *leaves: jnp.concatenate(leaves), *searches)
