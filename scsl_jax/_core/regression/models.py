"""Every column's model on all the others, or on X alone.

Their residuals show which terms are needed, and their coefficients give each pair's own fits a
warm start.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from scsl_jax._core.columns.frame import Frame, counted_rows
from scsl_jax._core.families import Family
from scsl_jax._core.numerics.staging import Work, program
from scsl_jax._core.numerics.sweep import NEGLIGIBLE
from scsl_jax._core.regression import glm

LEAST_CURVATURE = 0.02
"""Of a column's variance. It keeps a separated fit's Hessian of use."""

_EVENTS_PER_REGRESSOR = 2
_LEAST_NOISE = 1e-4  # a share of variance: float32 cannot fit more closely than this would ask


class Models(NamedTuple):
    """A row for each column."""

    family: Family  # by which it is fitted
    coefficients: Array  # (columns, regressors), with a place for every slot of the terms
    curvatures: Array  # the multiple of the Gram matrix that is nearest its Hessian
    tolerances: Array  # for its fits at any set


class Fitted(NamedTuple):
    models: Models
    residuals: Array  # (columns, n) 0 on rows that do not count
    variances: Array  # (columns, n) that the model expects of them
    strength: Array  # (columns, columns) roughly, the size of each column's t-value in a model


def unfitted(frame: Frame, slots: int) -> Models:
    """The models with an intercept alone."""
    count, counted = len(frame.values), counted_rows(frame)
    rows, ones = counted.sum(axis=1), jnp.sum(counted * (frame.values > 0), axis=1)
    # Many regressors predict a rare X perfectly by chance, which would leave nothing to test. Least
    # squares cannot, and the test holds as long as the outcome's own model does.
    events = jnp.minimum(ones, rows - ones)
    if frame.clusters is not None:
        events /= frame.clusters.inflation(frame.values)
    is_common = (events >= _EVENTS_PER_REGRESSOR * jnp.sum(frame.span > 0)) & (
        frame.batches is None
    )
    family = frame.family.or_linear(frame.is_outcome | is_common)
    mean = ones / jnp.maximum(rows, 1)
    variance = family.variance(mean)
    return Models(
        family=family,
        coefficients=jnp.zeros((count, 1 + count + slots)).at[:, 0].set(family.link(mean)),
        curvatures=jnp.maximum(variance, NEGLIGIBLE),
        tolerances=glm.tolerance(rows, variance) * jnp.where(family.is_linear, _LEAST_NOISE, 1),
    )


@program(Work.CELLS)
def summarise(response: glm.Response, counted: Array, fits: glm.Fit) -> Fitted:
    """From fits that begin with one for each column."""
    (values, family), count = response, len(response.values)
    counted = jnp.broadcast_to(counted, values.shape)
    mean, coefficients = family.mean(fits.predictor[:count]), fits.coefficients[:count]
    residuals, rows = counted * (values - mean), jnp.maximum(counted.sum(axis=1), 1)
    noise = jnp.where(family.is_linear, jnp.sum(residuals**2, axis=1) / rows, 1)
    curvature, variance = counted * family.variance(mean), family.variance(response.mean(counted))
    information = jnp.maximum(curvature.sum(axis=1) + LEAST_CURVATURE * variance * rows, NEGLIGIBLE)
    tolerances = glm.tolerance(rows, variance) * jnp.maximum(noise, _LEAST_NOISE)
    precision = jnp.sqrt(information / jnp.maximum(noise, NEGLIGIBLE))
    return Fitted(
        models=Models(family, coefficients, information / rows, tolerances),
        residuals=residuals,
        variances=curvature * noise[:, None],
        strength=jnp.abs(coefficients[:, 1 : 1 + count]) * precision[:, None],
    )
