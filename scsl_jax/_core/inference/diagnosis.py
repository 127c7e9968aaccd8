"""Which columns and pairs cannot be tested, found before any search."""

import jax.numpy as jnp
from jax import Array

from scsl_jax._core.columns.data import rows_needed
from scsl_jax._core.columns.frame import Frame, counted_rows
from scsl_jax._core.columns.gram import REDUNDANT, LinearFit
from scsl_jax._core.numerics.sweep import dot, regress
from scsl_jax._core.status import Status


def column_status(frame: Frame, linear: LinearFit) -> Array:
    """(p + m,) Marks scarce and constant columns, and those that their own tier determines."""
    width = len(frame.unit) - frame.outcomes
    x_gram, y_gram = linear.gram[:width, :width], linear.gram[width:, width:]
    y_inverse = regress(y_gram, len(y_gram), REDUNDANT).inverse
    collinear = jnp.concatenate(
        [_is_determined(x_gram, linear.regression.inverse), _is_determined(y_gram, y_inverse)]
    )
    causes = [Status.TOO_FEW_ROWS, Status.CONSTANT, Status.COLLINEAR]
    return jnp.select([frame.is_scarce, frame.span == 0, collinear], causes, Status.OK)


def _is_determined(gram: Array, inverse: Array) -> Array:
    """The sweep passed over the last column of each dependent group; find the whole group."""
    passed_over = jnp.diagonal(inverse) == 0
    own_variance = 1 / jnp.where(passed_over, 1, jnp.diagonal(inverse))
    # What a passed-over column would leave unexplained, were this column taken from the basis.
    needed = dot(inverse, gram * passed_over) ** 2 * own_variance[:, None]
    return passed_over | (own_variance < REDUNDANT) | jnp.any(needed > 10 * REDUNDANT, axis=1)


def pair_status(
    frame: Frame, linear: LinearFit, columns: Array, pairs: Array
) -> tuple[Array, Array]:
    """(p, m) Each pair's status before its search, and the number of rows that count toward it."""
    p, m = pairs.shape
    x_status, y_status = columns[:p, None], columns[-m:]
    constant = (x_status == Status.CONSTANT) | (y_status == Status.CONSTANT)
    rows = jnp.full((p, m), frame.weights.sum())
    if frame.has_levels or frame.present is not None:
        counted = counted_rows(frame)
        x_rows, y_rows = counted[:p].T, counted[-m:].T
        rows = dot(x_rows.T, y_rows)
        x, y = frame.values[:p].T, frame.values[-m:].T
        constant |= _is_flat(x, x_rows, y_rows) | _is_flat(y, y_rows, x_rows).T
    needed = rows_needed(linear.rank + jnp.sum(frame.span[-m:] > 0))
    status = jnp.select(
        [
            ~pairs,
            (x_status == Status.TOO_FEW_ROWS) | (y_status == Status.TOO_FEW_ROWS),
            constant & (rows > 1),
            rows < needed,
            (x_status == Status.COLLINEAR) | (y_status == Status.COLLINEAR),
        ],
        [
            Status.NOT_TESTED,
            Status.TOO_FEW_ROWS,
            Status.CONSTANT,
            Status.TOO_FEW_ROWS,
            Status.COLLINEAR,
        ],
        Status.OK,
    )
    return status, rows.astype(int)


def _is_flat(values: Array, own_rows: Array, other_rows: Array) -> Array:
    """Whether each column is constant on the rows that it shares with each other column."""
    count, total, squares = (dot((own_rows * values**power).T, other_rows) for power in range(3))
    return count * squares - total**2 <= 1e-4 * count * squares
