"""When a score test is reason enough to add a term."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from scsl_jax._core.columns.frame import Frame
from scsl_jax._core.numerics.sweep import NEGLIGIBLE, dot
from scsl_jax._core.regression.models import Fitted

_TOLERATED_BIAS = 0.1  # in a pair's z
_CHANCE = 4  # a t² that some model shows for any term


class Residuals(NamedTuple):
    """What each column's model leaves unexplained."""

    values: Array  # (columns, n)
    variances: Array  # (columns, n) of each value
    is_outcome: Array  # (columns,)
    imputed: Array  # (columns,) the share of rows whose gaps the model fills
    rows: Array
    overlap: Array  # how many models' scores amount to one independent score
    inflation: Array  # (columns,) of each model's residuals by any clusters
    likeness: Array  # (columns,) the correlation of each column itself within them

    def design_effect(self, likeness: Array) -> Array:
        """(columns,) Of a term's score in each model (Moulton, 1986)."""
        return 1 + likeness * (self.inflation - 1)


def residuals_of(frame: Frame, fitted: Fitted) -> Residuals:
    used = jnp.maximum(frame.weights.sum(), 1)
    # What others determine has only rounding errors left, which no term would mend.
    noise = jnp.sum(fitted.residuals**2, axis=1, keepdims=True) / used
    values = fitted.residuals * (noise > 10 * NEGLIGIBLE)
    gaps = jnp.zeros(()) if frame.present is None else (frame.weights > frame.present).sum(axis=1)
    cross = dot(values, values.T)
    sizes = jnp.maximum(jnp.diagonal(cross), 1e-12)
    overlap = jnp.sum(cross**2 / jnp.outer(sizes, sizes)) / jnp.maximum(jnp.sum(sizes > 1e-12), 1)
    inflation, likeness = jnp.ones(len(values)), jnp.zeros(len(values))
    if frame.clusters is not None:
        inflation, likeness = (
            frame.clusters.inflation(values),
            frame.clusters.correlation(frame.values),
        )
    return Residuals(
        inflation=inflation,
        likeness=likeness,
        values=values,
        # The model's variance alone trusts it to be even, and the rows' own fails for rare events.
        variances=(fitted.variances + values**2) / 2,
        is_outcome=frame.is_outcome,
        imputed=gaps / used,
        rows=used,
        overlap=jnp.maximum(overlap, 1),
    )


def best_pairs(acts: Array, is_apart: Array, most: int) -> tuple[Array, Array, Array]:
    """The pairs of columns that act most on the same models, the later one first, and how much.

    ``acts`` says, from 0 to 1, how clearly each column acts in each model, a row for a model. A
    pair that is not apart gets −1.
    """
    count = len(is_apart)
    priority = jnp.where(jnp.tril(is_apart, -1), dot(acts.T, acts), -1).ravel()
    top, place = jax.lax.top_k(priority, min(most, count * (count - 1) // 2))
    return *jnp.divmod(place, count), top


def threshold(tests: Array) -> Array:
    """A normal score that so many tests pass by chance in about one table in a hundred."""
    return jnp.sqrt(2 * jnp.log(10 * jnp.maximum(tests, 10)))


def weigh(chi_squared: Array, df: Array | int, z: Array | float, residuals: Residuals) -> Array:
    """(columns,) Each model's evidence for a group of terms, or 0 where it is not enough.

    It must pass the normal score z, and matter: a term whose t-values are t_x and t_y in a pair's
    two models biases the pair's z by about t_x · t_y / √n. One that an imputing model lacks biases
    it by up to t times the share of gaps.
    """
    df = jnp.maximum(df, 1)
    # Columns with a common cause stand in for it in each other's models, so that a curve which they
    # share is faint in every one. It shows in their sum.
    models = jnp.maximum(jnp.sum(chi_squared > 0), 1)
    z_sum = jnp.sqrt(jnp.maximum(z**2 - 2 * jnp.log(models), z**2 / 2))
    needed = residuals.overlap * _quantile(jnp.maximum(models / residuals.overlap, 1) * df, z_sum)
    is_shared = (chi_squared.sum() > needed) & (chi_squared > 2 * df)
    is_significant = is_shared | (chi_squared > _quantile(df, z))
    excess = chi_squared - df
    x, y = (
        excess.max(where=side, initial=_CHANCE)
        for side in (~residuals.is_outcome, residuals.is_outcome)
    )
    matters = x * y > _TOLERATED_BIAS**2 * residuals.rows
    matters &= jnp.any(residuals.is_outcome & (chi_squared > 0))
    matters |= residuals.imputed**2 * excess > _TOLERATED_BIAS**2
    return jnp.where(is_significant & matters, excess, 0)


def _quantile(df: Array, z: Array | float) -> Array:
    """Of the χ² law, at a normal score (Wilson and Hilferty, 1931)."""
    return df * (1 - 2 / (9 * df) + z * jnp.sqrt(2 / (9 * df))) ** 3
