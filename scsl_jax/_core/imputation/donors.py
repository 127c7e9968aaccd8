"""Matching each row with a donor: an observed row whose predicted value is near its own.

A donor's residual brings the column's own skew, spread and ties, which a normal draw would not.
"""

import jax
import jax.numpy as jnp
from jax import Array

from scsl_jax._core.columns.frame import standardise

_ROW_BITS, _BINS = 24, 255
_FEWEST = 10  # donors to choose from


def match(predictor: Array, observed: Array, weights: Array, chance: Array) -> Array:
    """(n,) A donor for each row. ``chance`` is uniform on [0, 1)."""
    n = len(predictor)
    if n > 2**_ROW_BITS:
        raise ValueError(f"Imputing takes at most {2**_ROW_BITS:,} rows. Use a random sample.")
    bins = jnp.minimum(_BINS * jax.nn.sigmoid(1.5 * standardise(predictor, weights)), _BINS - 1)
    bins = bins.astype(jnp.int32)
    # A random half varies about the whole as the whole does about the truth, like a bootstrap.
    offered = jnp.where(observed & (chance < 0.5), bins, _BINS)
    # One sort of packed integers is five times as fast as an argsort.
    packed = offered.astype(jnp.uint32) << _ROW_BITS | jnp.arange(n, dtype=jnp.uint32)
    donors = (jnp.sort(packed, stable=False) & (2**_ROW_BITS - 1)).astype(jnp.int32)

    counts = jnp.zeros(_BINS, jnp.int32).at[offered].add(1, mode="drop")
    ends = jnp.cumsum(counts)
    sizes = jnp.minimum(jnp.maximum(counts, _FEWEST), ends[-1])
    starts = jnp.clip(ends - (counts + sizes) // 2, 0, ends[-1] - sizes)
    return donors[starts[bins] + (chance * sizes[bins]).astype(jnp.int32)]
