"""Masked least squares in closed form: after one pass over the rows, no test depends on n."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from scsl_jax._core.columns.data import Data
from scsl_jax._core.columns.gram import LinearFit, least_squares
from scsl_jax._core.numerics.sweep import (
    NEGLIGIBLE,
    is_swept,
    sweep,
    sweep_in,
)
from scsl_jax._core.predictors.interface import Memory


@dataclass(frozen=True)
class Linear:
    """Partial correlation given the masked columns, as Fisher's z.

    A mask value s between 0 and 1 puts the ridge penalty (1 − s) / s on that outcome.
    """

    def fit(self, key: Array, data: Data) -> LinearFit:
        """Regress Y on X. The key is not used."""
        return least_squares(data)

    def statistic(
        self, params: LinearFit, data: Data, j: Array, k: Array
    ) -> Callable[[Array], Array]:
        """See ``Predictor.statistic``."""
        start = cross_products(params, j)

        def at(mask: Array) -> Array:
            def condition(matrix: Array, i: Array) -> tuple[Array, None]:
                pivot = mask[i] * matrix[i, i] + (1 - mask[i]) * start[i, i]
                gain = jnp.where(pivot > NEGLIGIBLE, mask[i] / jnp.maximum(pivot, NEGLIGIBLE), 0)
                return matrix - jnp.outer(matrix[i], gain * matrix[i]), None

            matrix, _ = jax.lax.scan(condition, start, jnp.arange(len(mask)))
            dof = params.rows - params.rank - mask.sum()
            return _fisher_z(matrix[-1, k], matrix[-1, -1], matrix[k, k], dof)

        return at

    def _memory(self, rows: int, columns: int, outcomes: int) -> Memory:
        tableau = 3 * (outcomes + 1) ** 2
        return Memory(0, tableau, outcomes * tableau)


def at_empty_set(fit: LinearFit) -> Array:
    """(p, m) Every pair's statistic given the other X alone."""
    inverse, slopes, residual = fit.regression
    xx = jnp.where(jnp.diagonal(inverse) > 0, 1 / jnp.diagonal(inverse), 0)[:, None]
    return _fisher_z(xx * slopes, xx, jnp.diagonal(residual) + xx * slopes**2, fit.rows - fit.rank)


def cross_products(fit: LinearFit, j: Array) -> Array:
    """(m + 1, m + 1) Residual cross-products of (Y, X_j) given X_-j."""
    inverse, coefficients, residual = fit.regression
    loadings = jnp.append(coefficients[j], 1)
    variance = jnp.where(inverse[j, j] > 0, 1 / inverse[j, j], 0)
    return jnp.pad(residual, (0, 1)) + variance * jnp.outer(loadings, loadings)


def slope(fit: LinearFit, j: Array, k: Array, mask: Array) -> tuple[Array, Array, Array]:
    """The slope of Y_k's residuals on X_j's, its error, and whether both have variance left."""
    matrix = sweep_in(cross_products(fit, j), mask)
    defined = jnp.minimum(matrix[-1, -1], matrix[k, k]) > NEGLIGIBLE
    slope, ratio = (
        jnp.where(defined, v / matrix[-1, -1], 0) for v in (matrix[-1, k], matrix[k, k])
    )
    dof = jnp.maximum(fit.rows - fit.rank - mask.sum() - 1, 1)
    return slope, jnp.sqrt(jnp.maximum(ratio - slope**2, 0) / dof), defined


class SweepWalk(NamedTuple):
    """A ``search.descent.Walk`` whose state is the swept matrix: one sweep scores all flips."""

    fit: LinearFit
    j: Array
    k: Array

    def start(self, mask: Array) -> Array:
        return sweep_in(self.empty(), mask)

    def empty(self) -> Array:
        return cross_products(self.fit, self.j)

    def flip(self, state: Array, member: Array) -> Array:
        return sweep(state, member, when=self._can_flip(state)[member])

    def look(self, state: Array) -> tuple[Array, Array, Array]:
        mask = is_swept(state)[:-1]
        gain = jnp.where(self._can_flip(state), 1 / jnp.diagonal(state)[:-1], 0)
        gain = jnp.append(gain, 0)  # the last entry flips nothing
        x, y = state[-1], state[self.k]
        z = _fisher_z(
            x[self.k] - gain * x * y,
            x[-1] - gain * x**2,
            y[self.k] - gain * y**2,
            self.fit.rows - self.fit.rank - mask.sum() - jnp.sign(gain),
        )
        return mask, z[-1], z[:-1]

    def _can_flip(self, state: Array) -> Array:
        return (is_swept(state) | (jnp.diagonal(state) > NEGLIGIBLE))[:-1]


def _fisher_z(xy: Array, xx: Array, yy: Array, dof: Array) -> Array:
    defined = jnp.minimum(xx, yy) > NEGLIGIBLE
    correlation = jnp.where(defined, xy, 0) * jax.lax.rsqrt(jnp.where(defined, xx * yy, 1))
    limit = 1 - NEGLIGIBLE
    return jnp.sqrt(jnp.maximum(dof - 2, 1)) * jnp.arctanh(jnp.clip(correlation, -limit, limit))
