"""Sums and means over groups of rows, at a cost that grows with the rows alone."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array


class Grouping(NamedTuple):
    """Values have the rows along their last axis."""

    codes: Array  # (n,)
    sizes: Array  # (groups,) some may be empty

    def sums(self, values: Array) -> Array:
        by_row = jnp.moveaxis(values, -1, 0)
        return jnp.moveaxis(jax.ops.segment_sum(by_row, self.codes, len(self.sizes)), 0, -1)

    def totals(self, values: Array) -> Array:
        """Each row's own group's sum."""
        return self.sums(values)[..., self.codes]

    def counting(self, weights: Array) -> "Grouping":
        return Grouping(self.codes, self.sums(weights))

    def within(self, values: Array, weights: Array) -> Array:
        """The values less their groups' weighted means; 0 where the weight is."""
        means = self.sums(weights * values) / jnp.maximum(self.sums(weights), 1e-20)
        return (weights > 0) * (values - means[..., self.codes])

    def leverages(self, values: Array) -> Array:
        """The share of the sum of squares that lies in each group's mean."""
        squares = jnp.maximum(jnp.sum(values**2, axis=-1, keepdims=True), 1e-20)
        return self.sums(values) ** 2 / jnp.maximum(self.sizes, 1) / squares

    def inflation(self, values: Array) -> Array:
        """The variance of their sum, over what it would be for independent rows; at least 1."""
        together, apart = (jnp.sum(v**2, axis=-1) for v in (self.sums(values), values))
        return jnp.maximum(together / jnp.maximum(apart, 1e-20), 1)

    def correlation(self, values: Array) -> Array:
        """Between two rows of one group, for centred values."""
        companions = jnp.sum(self.sizes**2) / jnp.maximum(self.sizes.sum(), 1) - 1
        return jnp.minimum((self.inflation(values) - 1) / jnp.maximum(companions, 1e-6), 1)

    @property
    def count(self) -> Array:  # type: ignore[override]
        return jnp.count_nonzero(self.sizes)
