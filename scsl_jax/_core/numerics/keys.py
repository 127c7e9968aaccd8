"""Random keys, named by their use so that none depends on a chunk or a device."""

import jax
from jax import Array

FIT, SEARCH, PILOT, DRAW, PROBE, KINSHIP = range(6)


def derive(seed: Array, *meaning: Array | int) -> Array:
    """``seed`` is raw key data, which unlike a typed key can be placed on any mesh."""
    key = jax.random.wrap_key_data(seed, impl="threefry2x32")
    for part in meaning:
        key = jax.random.fold_in(key, part)
    return key
