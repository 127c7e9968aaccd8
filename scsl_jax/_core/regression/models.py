"""Every column's model on all the others, fitted once for a data set.

Their residuals show which terms are needed, and their coefficients start each pair's own fits.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from scsl_jax._core.columns.data import counted_rows, targets
from scsl_jax._core.columns.frame import Frame, as_data
from scsl_jax._core.columns.terms import Terms
from scsl_jax._core.numerics.batching import map_where
from scsl_jax._core.numerics.sweep import NEGLIGIBLE, dot
from scsl_jax._core.regression import design as designs
from scsl_jax._core.regression import glm
from scsl_jax._core.regression.hessian import factor, restrict

LEAST_CURVATURE = 0.02
"""Of a binary column's variance. It keeps a separated fit's Hessian of use."""

_EVENTS_PER_REGRESSOR = 2
_LEAST_NOISE = 1e-4  # a share of variance: float32 cannot fit more closely than this would ask


class Collapse(NamedTuple):
    """How a fit differs from the projection of the larger model that it started from.

    Log odds shrink as regressors go, about in proportion to the variance that goes with them.
    """

    change: Array
    before: Array  # the squared length of the larger model's predictor
    after: Array  # that of its projection

    def toward(self, length: Array) -> Array:
        """The change for a projection that stops on the way, at this squared length."""
        share = (self.before - length) / jnp.maximum(self.before - self.after, 1)
        return jnp.clip(share, 0, 1) * self.change


class Models(NamedTuple):
    """A row for each column."""

    coefficients: Array  # (columns, regressors), with room for every slot of the terms
    predictors: Array  # (columns, n)
    curvatures: Array  # the multiple of the Gram matrix that is nearest its Hessian
    tolerances: Array  # for its fits at any set
    logistic: Array  # whether it is a logistic regression
    strength: Array  # (columns, columns) roughly, the size of each column's t-value in it
    collapse: Collapse


def unfitted(frame: Frame, slots: int) -> Models:
    count = len(frame.unit)
    each, wide, square = map(jnp.zeros, (count, (count, 1 + count + slots), (count, count)))
    return Models(
        wide, 0 * frame.unit, each, each, frame.binary, square, Collapse(wide, each, each)
    )


def fit(
    frame: Frame, terms: Terms, start: Array, with_outcomes: Array, *, capacity: int, block: int
) -> Models:
    """Fit on the first ``room`` terms, from earlier coefficients or from zeros."""
    data, design = as_data(frame, observed_only=True), designs.build(frame, terms.first(capacity))
    (count, width), d = (len(frame.unit), data.x.shape[1]), len(design.rows)
    responses, counted = targets(data), counted_rows(data)
    is_outcome, varies = jnp.arange(count) >= width, frame.span > 0
    # Many regressors predict a rare X perfectly by chance, which would leave nothing to test. Least
    # squares cannot, and the test holds as long as the outcome's own model does.
    ones = jnp.sum(counted * responses, axis=1)
    events = jnp.minimum(ones, counted.sum(axis=1) - ones)
    logistic = data.binary & (is_outcome | (events >= _EVENTS_PER_REGRESSOR * varies.sum()))
    gram, spare = factor(design.gram, 1 + width), start.shape[1] - d

    def model(column: Array) -> Models:
        response, weights = glm.Response(responses[column], logistic[column]), counted[column]
        hidden = (jnp.arange(count) == column) | (is_outcome & ~with_outcomes)
        solve = restrict(gram, design.shown(hidden), 1 + column)
        intercept, rows = glm.intercept(response, weights), jnp.maximum(weights.sum(), 1)
        variance = glm.curvature(intercept, response.binary)
        anchor = dot(design.gram, start[column, :d])
        first = solve(anchor)
        first = first.at[0].add(jnp.where(start[column].any(), 0, intercept))
        ridge = design.ridge * response.binary
        # The outcomes' models on X alone give the odds ratios.
        tolerance = glm.tolerance(rows, variance)
        own = jnp.where(is_outcome[column] & ~with_outcomes, glm.TIGHT, tolerance)
        own = jnp.where(response.binary, own, _LEAST_NOISE)
        coefficients, predictor, _ = glm.fit(
            design.rows, response, weights, ridge, lambda g: solve(g) / variance, first, own
        )

        noise = jnp.sum(weights * (response.values - predictor) ** 2) / rows
        noise = jnp.where(response.binary, 1, jnp.maximum(noise, NEGLIGIBLE))
        curvature = glm.curvature(predictor, response.binary) + LEAST_CURVATURE * variance
        information = jnp.sum(weights * curvature)
        strength = jnp.abs(coefficients[1 : 1 + count]) * jnp.sqrt(information / noise)
        tolerance *= jnp.maximum(noise, _LEAST_NOISE)
        both = jnp.pad(jnp.stack([coefficients, coefficients - first]), ((0, 0), (0, spare)))
        collapse = Collapse(both[1], dot(anchor, start[column, :d]), dot(anchor, first))
        mean_curvature = information / rows
        return Models(
            both[0], predictor, mean_curvature, tolerance, response.binary, strength, collapse
        )

    # Least squares is done in a step or two, so keep it from waiting for logistic fits.
    models = map_where(model, varies * (1 + logistic), block)
    return models._replace(curvatures=jnp.where(varies, models.curvatures, 1))
