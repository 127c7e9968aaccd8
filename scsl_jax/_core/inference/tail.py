"""From two fitted regressions to a normal score."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from scsl_jax._core.columns.data import mean_response
from scsl_jax._core.inference.empirical import empirical_score
from scsl_jax._core.numerics.batching import pick, when
from scsl_jax._core.numerics.saddlepoint import bernoulli_score
from scsl_jax._core.numerics.sweep import NEGLIGIBLE
from scsl_jax._core.regression.glm import Response
from scsl_jax._core.status import Status

_VARIANCE_FLOOR = 0.8
# Between these kurtoses of x's residuals, the empirical tail takes over from the GCM.
_DENSE, _SPARSE = 4, 10


class Side(NamedTuple):
    """One column of a pair, and its regression on the conditioning columns."""

    response: Response
    predictor: Array
    converged: Array

    def residuals(self) -> Array:
        return self.response.values - mean_response(self.predictor, self.response.binary[..., None])


def compare(
    sides: Side,
    weights: Array,
    regressors: Array,
    lattice: Array,
    *,
    all_binary: bool,
    spread: Callable[[Array], Array] | None = None,
) -> tuple[Array, Array]:
    """The normal score of the covariance of two sides' residuals, and a status.

    Args:
        sides: With a leading axis of two: x, then y.
        weights: (n,) How many times each row counts.
        regressors: How many each side was fitted on.
        lattice: (2,) The step in which each side moves, or 0.
        all_binary: Whether y is sure to be binary, which leaves the other tails out of the program.
        spread: From y's residuals to a model of their size, for the tail of a few carriers.
    """
    x, y = pick(sides, 0), pick(sides, 1)
    rx, ry = sides.residuals()
    rows, xx, yy = (jnp.sum(weights * product) for product in (1, rx * rx, ry * ry))
    on_y = True if all_binary else y.response.binary
    any_binary = x.response.binary | y.response.binary

    def binary() -> Array:
        values = jnp.where(on_y, y.response.values, x.response.values)
        logits = jnp.where(on_y, y.predictor, x.predictor)
        return bernoulli_score(jnp.where(on_y, rx, ry), values, logits, weights, lattice.prod())

    z = binary() if all_binary else when(any_binary, binary, _gcm(rx, ry, weights, xx * yy / rows))
    if spread is not None and not all_binary:
        kurtosis = rows * jnp.sum(weights * rx**4) / xx**2
        share = jnp.minimum(jnp.log(kurtosis / _DENSE) / jnp.log(_SPARSE / _DENSE), 1)
        z = when(
            (share > 0) & ~any_binary,
            lambda: z + share * (empirical_score(rx, ry, spread(ry), weights, lattice.prod()) - z),
            z,
        )
    # Fitting shrinks residuals, and the variance taken from them, by the share of rows spent.
    z *= jnp.sqrt(jnp.maximum(1 - regressors / rows, 0))

    is_determined = ~sides.response.binary & (jnp.stack([xx, yy]) < NEGLIGIBLE * rows)
    is_sound = sides.converged.all() & jnp.isfinite(z)
    status = jnp.where(is_sound, Status.OK, Status.FAILED)
    status = jnp.where(is_determined.any(), Status.COLLINEAR, status).astype(jnp.int32)
    return jnp.where(status == Status.OK, z, 0), status


def _gcm(rx: Array, ry: Array, weights: Array, independent: Array) -> Array:
    # Two sparse columns that never coincide give a GCM whose variance estimate collapses, so
    # keep it near the variance that independent residuals would have.
    total = jnp.sum(weights * rx * ry)
    squares = jnp.sum(weights * (rx * ry) ** 2) - total**2 / weights.sum()
    return total / jnp.sqrt(jnp.maximum(squares, _VARIANCE_FLOOR * independent))
