"""Candidates for what explains a pair away, by least squares on the tested scales."""

import jax
import jax.numpy as jnp
from jax import Array

from scsl_jax._core.columns.gram import LinearFit
from scsl_jax._core.predictors.linear import SweepWalk

CONFOUNDERS = 3

_NO_EVIDENCE = 2.5  # a |z|
_LEAST_GAIN = 0.05  # the share of |z| that a mediator must remove
_MOST, _LEAST = 0.7, 0.1  # shares of an association: what the names account for, and any one


def mediators(
    fit: LinearFit, j: Array, k: Array, separating: Array, left: Array, candidates: Array
) -> Array:
    """(m,) A small set of outcomes that removes the evidence, grown one best member at a time.

    The search's own set, at which the statistic ``left`` remains, may do that too. But it holds
    whatever else lowered |z| by chance.
    """
    walk = SweepWalk(fit, j, k)

    def add(carry: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
        mask, z, neighbours = walk.look(carry[0])
        sizes = jnp.where(candidates & ~mask, jnp.abs(neighbours), jnp.inf)
        helps = (jnp.abs(z) > _NO_EVIDENCE) & (sizes.min() < (1 - _LEAST_GAIN) * jnp.abs(z))
        return walk.flip(carry[0], sizes.argmin()), mask, jnp.abs(z), helps

    start = walk.empty(), separating, jnp.zeros(()), jnp.array(True)
    _, mask, z, _ = jax.lax.while_loop(lambda carry: carry[3], add, start)
    # If no single outcome helps, several may do so together.
    return jnp.where(
        mask.any() | (z < _NO_EVIDENCE), mask, separating & (jnp.abs(left) < _NO_EVIDENCE)
    )


def confounders(fit: LinearFit, groups: Array, j: Array, k: Array) -> Array:
    """The other variables that account for most of X_j's covariance with Y_k; then −1.

    That covariance is the sum, over all X and covariates l, of cov(X_j, X_l) times Y_k's slope on
    X_l. The levels of a variable count together, under the first.
    """
    slopes = fit.regression.coefficients[:, k]
    width = len(slopes)
    parts = fit.gram[j, :width] * slopes
    parts *= jnp.sign(parts.sum())
    whole, by_variable = parts.sum(), jax.ops.segment_sum(parts, groups[:width], width)
    others = jnp.pad(by_variable.at[groups[j]].set(0), (0, CONFOUNDERS))
    top, places = jax.lax.top_k(others, CONFOUNDERS)
    is_named = (jnp.cumsum(top) - top < _MOST * whole) & (top > _LEAST * jnp.minimum(whole, top[0]))
    return jnp.where(is_named & (top > 0), places, -1)
