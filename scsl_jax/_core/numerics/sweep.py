"""The sweep operator: every regression in a Gram matrix, one rank-one update at a time.

Once a set S is swept, the S block holds −(G_SS)⁻¹, the off-diagonal block the coefficients of the
other columns on S, and the rest their residual cross-products (Goodnight, 1979).

It stands in for LAPACK, whose batched calls are slow on a CPU and can deadlock, and whose
Cholesky answers a singular matrix with NaN.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from scsl_jax._core.numerics.batching import in_any_lane

# GPUs and TPUs multiply in fewer bits by default, too few for a residual.
dot = partial(jnp.matmul, precision="highest")

NEGLIGIBLE = 1e-6
"""A residual variance that float32 cannot tell from 0, for a column of variance 1."""

_SMALL, _PANEL = 100, 24


def sweep(matrix: Array, i: Array, *, when: Array | bool = True) -> Array:
    """Move column i into the swept set, or out of it if it is in."""
    column, is_pivot = matrix[i], jnp.arange(len(matrix)) == i
    pivot = jnp.where(when, column[i], 1)
    update = jnp.where(when, jnp.where(is_pivot, -jnp.sign(pivot), column), 0)
    cleared = is_pivot & when
    return jnp.where(cleared[:, None] | cleared, 0, matrix) - jnp.outer(update, update / pivot)


def sweep_in(
    matrix: Array, mask: Array, tolerance: float = NEGLIGIBLE, *, skip: range = range(0)
) -> Array:
    """Sweep the masked columns, passing over any that those before it determine.

    The mask may be shorter than the matrix: it then covers the leading columns. It must be False
    on those to ``skip``, which take no step.
    """

    def step(i: Array, matrix: Array) -> Array:
        if skip:
            i += len(skip) * (i >= skip.start)
        return sweep(matrix, i, when=mask[i] & (matrix[i, i] > tolerance))

    if len(matrix) <= _SMALL:
        return jax.lax.fori_loop(0, len(mask) - len(skip), step, matrix)
    panels = jnp.pad(mask, (0, -len(mask) % _PANEL)).reshape(-1, _PANEL)

    def panel_step(i: Array, matrix: Array) -> Array:
        swept = partial(_sweep_panel, first=i * _PANEL, mask=panels[i], tolerance=tolerance)
        return jax.lax.cond(in_any_lane(panels[i].any()), swept, lambda same: same, matrix)

    return jax.lax.fori_loop(0, len(panels), panel_step, matrix)


def _sweep_panel(matrix: Array, first: Array, mask: Array, tolerance: float) -> Array:
    """The same steps on a few columns, with their updates saved up for one matrix product."""

    def step(r: Array, saved: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        updates, gains, cleared = saved
        i = first + r
        column = jnp.where(cleared, 0, matrix[i]) - dot(gains * updates[:, i], updates)
        sweeps = mask[r] & (column[i] > tolerance)
        is_pivot = (jnp.arange(len(matrix)) == i) & sweeps
        updates = updates.at[:, i].multiply(~sweeps).at[r].set(jnp.where(is_pivot, -1, column))
        return updates, gains.at[r].set(jnp.where(sweeps, 1 / column[i], 0)), cleared | is_pivot

    blank = jnp.zeros((len(mask), len(matrix))), jnp.zeros(len(mask)), jnp.zeros(len(matrix), bool)
    updates, gains, cleared = jax.lax.fori_loop(0, len(mask), step, blank)
    return jnp.where(cleared[:, None] | cleared, 0, matrix) - dot(updates.T * gains, updates)


def is_swept(matrix: Array) -> Array:
    """Which columns are in. With variances of at most 1, their diagonal is at most −1."""
    return jnp.diagonal(matrix) < -0.5


class Regression(NamedTuple):
    """The trailing columns of a Gram matrix, regressed on its leading ones."""

    inverse: Array  # (leading, leading); 0 for a column that was passed over
    coefficients: Array  # (leading, trailing)
    residual: Array  # (trailing, trailing)


def regress(gram: Array, leading: int, tolerance: float = NEGLIGIBLE) -> Regression:
    """Sweep the leading columns of a Gram matrix whose diagonal is at most 1."""
    swept = sweep_in(gram, jnp.ones(leading, bool), tolerance)
    kept = is_swept(swept)[:leading]
    return Regression(
        inverse=jnp.where(kept[:, None] & kept, -swept[:leading, :leading], 0),
        coefficients=jnp.where(kept[:, None], swept[:leading, leading:], 0),
        residual=swept[leading:, leading:],
    )
