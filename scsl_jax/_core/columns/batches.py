"""A covariate with very many levels, taken out of the other columns in place of a column for each.

Regressors are centred within its levels, and each response gets an offset for its level. For least
squares that is exact. For other responses, a test stays sound because X's residual sums to 0 in
every level, whatever the outcome's rate is there.
"""

import jax.numpy as jnp
from jax import Array

from scsl_jax._core.families import Family
from scsl_jax._core.numerics.grouping import Grouping

_PRIOR_ROWS = 0.1  # keeps log odds finite. More would understate the variance in risky levels.


def offsets(batches: Grouping, values: Array, family: Family, weights: Array) -> Array:
    """Each row's level, beside the whole, on the scale of a response's link."""
    prior = _PRIOR_ROWS * ~family.is_linear[..., None] + 1e-6
    rows = jnp.maximum(weights.sum(axis=-1, keepdims=True), 1)
    mean = jnp.sum(weights * values, axis=-1, keepdims=True) / rows
    own = (batches.sums(weights * values) + prior * mean) / (batches.sums(weights) + prior)
    return (family.link(own) - family.link(mean))[..., batches.codes]


def spent(batches: Grouping, residuals: Array, weights: Array) -> Array:
    """The regressors that the levels amount to, on the rows where these residuals carry weight."""
    squares = weights * residuals**2
    leverage = jnp.sum(batches.sums(squares) / jnp.maximum(batches.sums(weights), 1))
    return weights.sum() * leverage / jnp.maximum(squares.sum(), 1e-20)
