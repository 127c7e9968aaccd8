"""Fixed numbers that look random, for searches that need variety but not chance.

They keep the default's answer independent of the key, and compile to far less than a key's.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

_GOLDEN = np.uint32(0x9E3779B9)  # 2³² / φ, the multiplier of Fibonacci hashing


def scatter(numbers: Array, pattern: Array | int) -> Array:
    """Hash whole numbers to [0, 1). Each pattern is another hash, and pattern 0 is all zeros."""
    mixed = (numbers + 1).astype(jnp.uint32) * jnp.asarray(pattern, jnp.uint32)
    for shift in (15, 13):
        mixed *= _GOLDEN
        mixed ^= mixed >> shift
    return (mixed * _GOLDEN >> 8) / 2**24
