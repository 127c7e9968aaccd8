"""Design effects: how far the dependence within clusters spreads a sum over the rows.

Each is a ratio of one formula for the clusters and for the rows, so clusters of one give 1.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from scsl_jax._core.inference.pooling import widening
from scsl_jax._core.numerics.batching import map_in_blocks
from scsl_jax._core.numerics.grouping import Grouping

_COLUMNS_AT_ONCE = 2
_LEAST_KEPT = 0.05


class Spread(NamedTuple):
    """Of a sum, over its independent parts. Each pair is for the clusters, and then the rows."""

    total: Array
    parts: Array  # (2,)
    squares: Array  # (2,) of the parts
    variances: Array  # (2,) the same, with what the fits took from them put back
    freedom: Array  # (2,) the degrees of freedom of those variances
    is_starved: Array  # the fits left no freedom between the clusters

    def of_score(self) -> Array:
        """What a z is divided by. It is at least 1."""
        # The squares hold the signal too, so z cannot pass √parts. This undoes that, as t does.
        share = jnp.clip(self.total**2 / (self.parts * self.squares), 1e-6, 0.999)
        return self._root_ratio(share / -jnp.log1p(-share))

    def of_interval(self) -> Array:
        """What the standard error of an estimate is multiplied by. Its sum must be centred."""
        return self._root_ratio(widening(1 / self.freedom) ** 2)

    def _root_ratio(self, factors: Array) -> Array:
        clustered, apart = self.variances * factors
        return jnp.where(self.is_starved, 1e3, jnp.sqrt(jnp.maximum(clustered / apart, 1)))


def spread(clusters: Grouping, products: Array, leverages: Array, regressors: Array) -> Spread:
    """Of Σ products, after fits on so many regressors, with these leverages on the clusters."""
    parts = jnp.stack([clusters.count, clusters.sizes.sum()]).clip(1)
    spare = parts - jnp.stack([leverages.sum(), regressors])
    # A large cluster pulls the fits toward itself (Bell and McCaffrey, 2002).
    mean = leverages.sum() / parts[0]
    leverages = mean + (leverages - mean) * (1 - 1 / jnp.maximum(clusters.sizes, 1))
    by_cluster, by_row = clusters.sums(products) ** 2, products**2
    kept = (1 - leverages).clip(_LEAST_KEPT), (spare[1] / parts[1]).clip(_LEAST_KEPT)
    squares = jnp.stack([by_cluster.sum(), by_row.sum()]) + 1e-20
    variances = jnp.stack([jnp.sum(by_cluster / kept[0]), by_row.sum() / kept[1]]) + 1e-20
    # Satterthwaite's: few, if a few parts carry the sum.
    shares = jnp.stack(
        [jnp.sum((v / s) ** 2) for v, s in zip((by_cluster, by_row), squares, strict=True)]
    )
    freedom = jnp.minimum(spare, 3 / shares).clip(1)
    is_starved = spare[0] < jnp.minimum(spare[1], 2)
    return Spread(products.sum(), parts, squares, variances, freedom, is_starved)


def in_bulk(
    clusters: Grouping, x: Array, y: Array, leverages: Array, regressors: Array
) -> tuple[Array, Array]:
    """For each row of x with each row of y, the factors of a score and of an interval."""

    def of_pair(a: Array, b: Array) -> tuple[Array, Array]:
        own = spread(clusters, a * b, leverages, regressors)
        return own.of_score(), own.of_interval()

    return map_in_blocks(lambda a: jax.vmap(of_pair, (None, 0))(a, y), x, _COLUMNS_AT_ONCE)
