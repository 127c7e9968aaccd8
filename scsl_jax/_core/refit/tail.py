"""From two fitted regressions to a normal score."""

from operator import itemgetter
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from scsl_jax._core.data import mean_response
from scsl_jax._core.refit.glm import Response
from scsl_jax._core.saddlepoint import saddlepoint
from scsl_jax._core.status import Status
from scsl_jax._core.sweep import NEGLIGIBLE

_VARIANCE_FLOOR = 0.8


class Side(NamedTuple):
    """One column of a pair, and its regression on the conditioning columns."""

    response: Response
    predictor: Array
    converged: Array


class Test(NamedTuple):
    statistic: Array
    effect: Array  # the slope of y's residuals on x's
    status: Array


def compare(sides: Side, weights: Array, regressors: Array) -> Test:
    """Test whether two sides' residuals covary: by saddlepoint if one is binary, else by GCM.

    Each leaf of ``sides`` has a leading axis of two: x, then y.
    """
    x, y = (jax.tree.map(itemgetter(side), sides) for side in range(2))
    rx, ry = (s.response.values - mean_response(s.predictor, s.response.binary) for s in (x, y))
    rows = weights.sum()
    xx, yy, xy = (jnp.sum(weights * product) for product in (rx * rx, ry * ry, rx * ry))

    # Two sparse columns that never coincide give a GCM whose variance estimate collapses, so
    # keep it near the variance that independent residuals would have.
    squares = jnp.sum(weights * (rx * ry) ** 2) - xy**2 / rows
    continuous = xy / jnp.sqrt(jnp.maximum(squares, _VARIANCE_FLOOR * xx * yy / rows))

    on_y, any_binary = y.response.binary, x.response.binary | y.response.binary
    binary = saddlepoint(
        jnp.where(on_y, rx, ry) * any_binary,
        jnp.where(on_y, y.response.values, x.response.values),
        jnp.where(on_y, y.predictor, x.predictor),
        weights,
    )
    # Fitting shrinks residuals, and the variance taken from them, by the share of rows spent.
    z = jnp.where(any_binary, binary, continuous) * jnp.sqrt(jnp.maximum(1 - regressors / rows, 0))

    def is_determined(side: Side, squares: Array) -> Array:
        return ~side.response.binary & (squares < NEGLIGIBLE * rows)

    status = jnp.select(
        [is_determined(x, xx) | is_determined(y, yy), x.converged & y.converged & jnp.isfinite(z)],
        [Status.COLLINEAR, Status.OK],
        Status.FAILED,
    )
    ok = status == Status.OK
    return Test(jnp.where(ok, z, 0), jnp.where(ok, xy / xx, 0), status)
