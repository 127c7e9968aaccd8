"""Quick orders of the outcomes from least squares alone, to propose a few more sets.

With many rows, the set that separates a pair can be an isolated zero among near misses, which a
descent passes by and a linear statistic's bias hides. An order points straight at it.
"""

import jax
import jax.numpy as jnp
from jax import Array

from scsl_jax._core.columns.gram import LinearFit
from scsl_jax._core.numerics.sweep import is_swept
from scsl_jax._core.search.orders import beam
from scsl_jax._core.search.orders.moves import predecessors
from scsl_jax._core.search.orders.score import Tableau, condition

# A line misfits a binary outcome a little, and with many rows the misfit counts as edges. So each
# search weighs the evidence as if there were at most this many.
_MOST_ROWS = (2e3, 6e3, 2e4, 1e9)
_WIDTH = 6
_SHARED = Tableau._make(0 if name == "k" else None for name in Tableau._fields)


def rough_predecessors(linear: LinearFit, any_discrete: Array, place: Array) -> Array:
    """(m, orders, m) For each outcome, those that come before it in each of a few orders."""
    (inverse, coefficients, residual), m = linear.regression, len(place)
    dof, has_unit_variance = linear.rows - linear.rank, jnp.array(False)
    empty = Tableau(
        residual, coefficients, jnp.diagonal(inverse), jnp.arange(m), has_unit_variance, dof
    )
    full = condition(empty, jnp.ones(m, bool), jnp.argsort(place))

    def search(turn: Array, most_rows: Array) -> Array:
        rows = jnp.where(any_discrete, jnp.minimum(linear.rows, most_rows), linear.rows)
        start, cap = full._replace(dof=dof * rows / linear.rows), 2 * jnp.log(rows)
        return predecessors(
            beam.search(start, _SHARED, cap, is_swept(full.yy), place, turn, _WIDTH)
        )

    return jax.vmap(search, out_axes=1)(jnp.arange(len(_MOST_ROWS)), jnp.array(_MOST_ROWS))
