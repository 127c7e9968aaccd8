"""The Gram matrix of the columns, from which any least-squares fit follows without the rows."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from scsl_jax._core.columns.data import Data
from scsl_jax._core.numerics.sweep import Regression, dot, regress

REDUNDANT = 2e-5
"""A column is taken to be a sum of others when they leave less than this share of its variance."""


class LinearFit(NamedTuple):
    """All of Y regressed on all of X."""

    gram: Array  # the correlations of (X, Y)
    regression: Regression
    rows: Array
    rank: Array  # of X


def least_squares(data: Data) -> LinearFit:
    rows = jnp.maximum(data.weights.sum(), 1)
    columns = jnp.vstack([data.x.T, data.y.T])
    gram = dot(columns, columns.T) / rows
    regression = regress(gram, data.x.shape[1], REDUNDANT)
    # Taken from the rows, small residual variances escape the Gram matrix's rounding.
    residuals = data.y.T - dot(regression.coefficients.T, data.x.T)
    regression = regression._replace(residual=dot(residuals, residuals.T) / rows)
    return LinearFit(gram, regression, rows, jnp.count_nonzero(jnp.diagonal(regression.inverse)))
