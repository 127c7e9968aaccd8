"""One outcome's share of an order's score: Σ min(t², 2 log n) over its coefficients.

That counts its edges, softly. A causal order needs the fewest.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from scsl_jax._core.data import Data, counted_rows, mean_response
from scsl_jax._core.refit import glm
from scsl_jax._core.refit.exact import Exact, fit_column
from scsl_jax._core.sweep import NEGLIGIBLE, dot, is_swept, regress, sweep


class Tableau(NamedTuple):
    """The parts of a swept Gram matrix that give every t-value of one outcome's regression."""

    yy: Array  # (m, m)
    xy: Array  # (p, m)
    x_variance: Array  # (p,) the diagonal of the inverse
    k: Array
    binary: Array
    dof: Array


def linearise(exact: Exact, data: Data, k: Array, mask: Array) -> Tableau:
    """Y_k's regression on X alone, as weighted least squares around its fit on the masked set.

    For a binary outcome this is a step of iteratively reweighted least squares, so t-values are
    the logistic ones at that set, and close to them at sets nearby.
    """
    fixed = 1 + data.x.shape[1]
    rows = counted_rows(data)[fixed - 1 + k]
    (values, binary), predictor, _ = fit_column(exact, data, fixed - 1 + k, mask, rows)
    weights = rows * glm.curvature(predictor, binary)
    working = weights * predictor + rows * (values - mean_response(predictor, binary))
    gram = dot(exact.design * weights, exact.design.T) + jnp.diag(binary * exact.ridge)
    response = dot(exact.design, working)
    gram = gram.at[fixed + k].set(response).at[:, fixed + k].set(response)

    # A binary response keeps its scale, since its dispersion is known to be 1.
    diagonal = jnp.diagonal(gram)
    diagonal = jnp.where(binary & (jnp.arange(len(gram)) == fixed + k), 1, diagonal)
    scale = jnp.where(diagonal > 0, jax.lax.rsqrt(diagonal), 0)
    inverse, xy, yy = regress(gram * jnp.outer(scale, scale), fixed, 20 * NEGLIGIBLE)
    return Tableau(yy, xy[1:], jnp.diagonal(inverse)[1:], k, binary, rows.sum() - exact.rank)


def toggle(tableau: Tableau, member: Array, when: Array | bool = True) -> Tableau:
    """Add an outcome to the regressors, or take it out."""
    row, column = tableau.yy[member], tableau.xy[:, member]
    when &= (row[member] > NEGLIGIBLE) | is_swept(tableau.yy)[member]
    gain = jnp.where(when, column / row[member], 0)
    is_pivot = (jnp.arange(len(row)) == member) & when
    xy = jnp.where(is_pivot, jnp.sign(row) * gain[:, None], tableau.xy - jnp.outer(gain, row))
    return tableau._replace(
        yy=sweep(tableau.yy, member, when=when),
        xy=xy,
        x_variance=tableau.x_variance + gain * column,
    )


def condition(tableau: Tableau, mask: Array) -> Tableau:
    """Add the masked outcomes."""
    return jax.lax.fori_loop(0, len(mask), lambda i, t: toggle(t, i, mask[i]), tableau)


def squared_t(tableau: Tableau) -> Array:
    """(p + m,) The t² of each X and each outcome, with 0 for those that are not in."""
    yy, k = tableau.yy, tableau.k
    dispersion = jnp.where(tableau.binary, 1, jnp.maximum(yy[k, k], NEGLIGIBLE) / tableau.dof)
    coefficients = jnp.concatenate([tableau.xy[:, k], yy[k]])
    is_in = is_swept(yy) & (jnp.arange(len(yy)) != k)
    variances = jnp.concatenate([tableau.x_variance, jnp.where(is_in, -jnp.diagonal(yy), 0)])
    return jnp.where(variances > 0, coefficients**2 / (variances * dispersion), 0)


def score(tableau: Tableau, cap: Array) -> Array:
    """Σ min(t², cap)."""
    return jnp.fmin(squared_t(tableau), cap).sum()
