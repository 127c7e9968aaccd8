"""What the trained predictors share: which columns and rows a model sees."""

import jax
import jax.numpy as jnp
from jax import Array

from scsl_jax._core.columns.data import Data, visible


def draw_visible(key: Array, data: Data, target: Array, keep_prob: Array | float) -> Array:
    """A training mask for one column's model: a random S, and one X hidden.

    An X column's model always hides that column; an outcome's model hides an X at random.
    """
    width, m = data.x.shape[1], data.y.shape[1]
    x_key, y_key = jax.random.split(key)
    hidden = jnp.where(target < width, target, jax.random.randint(x_key, (), 0, width))
    kept = jax.random.bernoulli(y_key, keep_prob, (m,)) & (jnp.arange(m) != target - width)
    return visible(data, hidden, kept)


def draw_rows(key: Array, weights: Array, count: int) -> Array:
    """Row numbers for mini-batches, drawn from the rows that are in use."""
    return jax.random.choice(key, len(weights), (count,), p=weights)
