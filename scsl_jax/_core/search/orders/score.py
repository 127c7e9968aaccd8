"""One outcome's share of an order's score: Σ min(t², 2 log n) over its coefficients.

That counts its edges, softly. A causal order needs the fewest.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from scsl_jax._core.numerics.batching import pick
from scsl_jax._core.numerics.sweep import NEGLIGIBLE, is_swept, regress, sweep
from scsl_jax._core.regression import glm
from scsl_jax._core.regression.solver import Regressions, Task, fit_one

_REDUNDANT = 2e-5  # a share of variance


class Tableau(NamedTuple):
    """The parts of a swept Gram matrix that give every t-value of one outcome's regression."""

    yy: Array  # (m, m)
    xy: Array  # (p, m)
    x_variance: Array  # (p,) the diagonal of the inverse
    k: Array
    has_unit_variance: Array
    dof: Array


def linearise(regressions: Regressions, k: Array, mask: Array) -> Tableau:
    """Y_k's regression on X alone, as weighted least squares around its fit on the masked set.

    For a binary outcome this is a step of iteratively reweighted least squares, so t-values are
    the logistic ones at that set, and close to them at sets nearby.
    """
    fixed = 1 + len(regressions.tolerances) - len(mask)
    column, design = fixed - 1 + k, regressions.design
    tolerance, steps = regressions.tolerances[column], jnp.array(glm.MAX_STEPS)
    predictor = fit_one(regressions, Task(column, column, mask, tolerance, steps, steps)).predictor
    (values, family), rows = pick(regressions.response, column), regressions.weights(column, column)
    mean, is_known, lines = family.mean(predictor), ~family.is_linear, slice(fixed + len(mask))
    design, ridge = design._replace(rows=design.rows[lines]), design.ridge[lines]
    weights = rows * family.variance(mean)
    gram = design.weighted_gram(weights) + jnp.diag(is_known * ridge)
    response = design.project(weights * predictor + rows * (values - mean))
    gram = gram.at[fixed + k].set(response).at[:, fixed + k].set(response)

    # A binary response keeps its scale, since its dispersion is known to be 1.
    diagonal = jnp.diagonal(gram)
    diagonal = jnp.where(is_known & (jnp.arange(len(gram)) == fixed + k), 1, diagonal)
    scale = jnp.where(diagonal > 0, jax.lax.rsqrt(diagonal), 0)
    inverse, xy, yy = regress(gram * jnp.outer(scale, scale), fixed, 20 * NEGLIGIBLE)
    variances = jnp.diagonal(inverse)
    return Tableau(yy, xy[1:], variances[1:], k, is_known, rows.sum() - jnp.sum(variances > 0))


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


def remove(tableau: Tableau, member: Array) -> Tableau:
    """Take an outcome out of the regressors, if it is among them."""
    return toggle(tableau, member, is_swept(tableau.yy)[member])


def condition(tableau: Tableau, mask: Array, order: Array) -> Tableau:
    """Add the masked outcomes, passing over any that those before it in ``order`` determine."""

    def add(tableau: Tableau, member: Array) -> tuple[Tableau, None]:
        is_new = tableau.yy[member, member] > _REDUNDANT
        return toggle(tableau, member, mask[member] & is_new), None

    return jax.lax.scan(add, tableau, order)[0]


def squared_t(tableau: Tableau, toggled: Array | None = None) -> Array:
    """(p + m,) The t² of each X and each other outcome, with 0 for those that are not in.

    With ``toggled``, they are those after ``toggle``, at the cost of one column of it. A
    least-squares response may be swept itself, so that one tableau serves all the outcomes.
    """
    yy, xy, p = tableau.yy, tableau.xy, len(tableau.xy)
    coefficients = jnp.append(xy[:, tableau.k], yy[tableau.k])
    variances = jnp.append(tableau.x_variance, -jnp.diagonal(yy))
    own, columns = yy[tableau.k, tableau.k], jnp.arange(-p, len(yy))
    if toggled is not None:
        pivot, link = yy[toggled, toggled], yy[toggled, tableau.k]
        gain = jnp.where(jnp.abs(pivot) > NEGLIGIBLE, 1 / pivot, 0)
        is_other = columns != toggled
        column = jnp.where(is_other, jnp.append(xy[:, toggled], yy[toggled]), -jnp.sign(pivot))
        coefficients = is_other * coefficients - gain * link * column
        variances = is_other * variances + gain * column**2
        own -= gain * link**2

    squares = coefficients**2
    spread = (jnp.abs(own) * variances - jnp.where(own < -0.5, squares, 0)) / tableau.dof
    spread = jnp.where(
        tableau.has_unit_variance, variances, jnp.maximum(spread, NEGLIGIBLE / tableau.dof)
    )
    # As in ``is_swept``: a regressor's variance is at least 1.
    return jnp.where((variances > 0.5) & (columns != tableau.k), squares / spread, 0)


def score(tableau: Tableau, cap: Array, toggled: Array | None = None) -> Array:
    """Σ min(t², cap)."""
    return jnp.fmin(squared_t(tableau, toggled), cap).sum()
