"""From two fitted regressions to a normal score."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from scsl_jax._core.families import GAUSSIAN, Family
from scsl_jax._core.inference.empirical import empirical_score
from scsl_jax._core.numerics.batching import when
from scsl_jax._core.numerics.sweep import NEGLIGIBLE
from scsl_jax._core.status import Status

# Two sparse columns that never coincide give a GCM whose variance estimate collapses, so it is kept
# near the variance that independent residuals would have.
_VARIANCE_FLOOR = 0.8
# Between these kurtoses of x's residuals, the empirical tail takes over from the GCM.
_DENSE, _SPARSE = 4, 10


class Side(NamedTuple):
    """One column of a pair, and its regression on the conditioning columns."""

    family: Family
    predictor: Array
    residuals: Array
    lattice: Array  # the step in which it moves, or 0
    converged: Array


def compare(
    x: Side,
    y: Side,
    weights: Array,
    regressors: Array,
    spread: Callable[[Array], Array],
) -> tuple[Array, Array]:
    """The normal score of the covariance of two sides' residuals, and a status.

    Args:
        x: The cause.
        y: The outcome. Its law gives the tail if it has one, and else x's does.
        weights: (n,) How many times each row counts.
        regressors: How many each side was fitted on.
        spread: From y's residuals to a model of their size, for the tail of a few carriers.
    """
    rx, ry, lattice = x.residuals, y.residuals, x.lattice * y.lattice
    rows, xx, yy, u = (jnp.sum(weights * product) for product in (1, rx * rx, ry * ry, rx * ry))
    if GAUSSIAN not in y.family.among:
        z = y.family.score(u, rx, y.predictor, weights, lattice, u)
    else:
        z = gcm_score(u, jnp.sum(weights * (rx * ry) ** 2), xx * yy, rows)
        sides = (x.family, x.predictor, ry), (y.family, y.predictor, rx)
        family, predictor, a = jax.tree.map(partial(jnp.where, y.family.is_linear), *sides)
        z = family.score(u, a, predictor, weights, lattice, z)
        kurtosis = rows * jnp.sum(weights * rx**4) / xx**2
        share = jnp.minimum(jnp.log(kurtosis / _DENSE) / jnp.log(_SPARSE / _DENSE), 1)
        z = when(
            (share > 0) & family.is_linear,
            lambda: z + share * (empirical_score(rx, ry, spread(ry), weights, lattice) - z),
            z,
        )
    # Fitting shrinks residuals, and the variance taken from them, by the share of rows spent.
    z *= jnp.sqrt(jnp.maximum(1 - regressors / rows, 0))

    is_determined = x.family.is_linear & (xx < NEGLIGIBLE * rows)
    is_determined |= y.family.is_linear & (yy < NEGLIGIBLE * rows)
    is_sound = (x.converged | ~x.family.is_linear) & y.converged & jnp.isfinite(z)
    status = jnp.where(is_sound, Status.OK, Status.FAILED)
    status = jnp.where(is_determined, Status.COLLINEAR, status).astype(jnp.int32)
    return jnp.where(status == Status.OK, z, 0), status


def gcm_score(total: Array, squares: Array, sizes: Array, rows: Array) -> Array:
    """From the sums of R = rx · ry and of R², and the product of those of rx² and ry²."""
    return total / jnp.sqrt(jnp.maximum(squares - total**2 / rows, _VARIANCE_FLOOR * sizes / rows))
