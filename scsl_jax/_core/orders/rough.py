"""Quick orders of the outcomes from least squares alone, to propose a few more sets.

With many rows, the set that separates a pair can be an isolated zero among near misses, which a
descent passes by and a linear statistic's bias hides. An order points straight at it.
"""

import jax
import jax.numpy as jnp
from jax import Array

from scsl_jax._core.orders.moves import improve, predecessors, scattered
from scsl_jax._core.orders.score import Tableau
from scsl_jax._core.predictors.linear import LinearFit

# A line misfits a binary outcome a little, and with many rows the misfit counts as edges. So each
# search weighs the evidence as if there were at most this many.
_MOST_ROWS = (2e3, 6e3, 2e4, 1e9)


def rough_predecessors(linear: LinearFit, any_binary: Array, place: Array) -> Array:
    """(m, orders, m) For each outcome, those that come before it in each of a few orders."""
    inverse, coefficients, residual = linear.regression

    def search(start: Array, most_rows: Array, pattern: Array) -> Array:
        rows = jnp.where(any_binary, jnp.minimum(linear.rows, most_rows), linear.rows)
        dof, binary = rows * (1 - linear.rank / linear.rows), jnp.array(False)
        bases = jax.vmap(
            lambda k: Tableau(residual, coefficients, jnp.diagonal(inverse), k, binary, dof)
        )(jnp.arange(len(place)))
        return predecessors(improve(bases, start, 2 * jnp.log(rows), pattern)[0])

    count = len(_MOST_ROWS)
    settings = scattered(place, count), jnp.array(_MOST_ROWS), 1 + jnp.arange(count)
    return jax.vmap(search, out_axes=1)(*settings)
