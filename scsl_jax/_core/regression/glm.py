"""One logistic or least-squares fit by preconditioned conjugate gradients.

A step costs two products with the design, O(n · d) against Newton's O(n · d²). Under ``vmap``
the fits of many pairs share the design, so those become two matrix products.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from scsl_jax._core.columns.data import mean_response
from scsl_jax._core.numerics.sweep import dot

_MAX_STEPS = 300
TIGHT = 1e-2
"""A tolerance for coefficients that are reported."""

_ERROR_IN_Z = 0.02
_ERROR_IN_RESIDUALS = 0.05  # beside their spread
_ACCEPTABLE = 10  # times the tolerance


class Response(NamedTuple):
    """The column to predict."""

    values: Array  # (n,) 0 and 1 if it is binary
    binary: Array


class Fit(NamedTuple):
    coefficients: Array
    predictor: Array  # (n,) log odds for a binary column, and its mean otherwise
    converged: Array


class _State(NamedTuple):
    coefficients: Array
    predictor: Array
    score: Array  # the gradient of the penalised log likelihood
    direction: Array
    decrement: Array
    steps: Array


def intercept(response: Response, weights: Array) -> Array:
    """The fit on no regressors."""
    mean = jnp.sum(weights * response.values) / jnp.maximum(weights.sum(), 1)
    return jnp.where(response.binary, jax.scipy.special.logit(jnp.clip(mean, 1e-7, 1 - 1e-7)), mean)


def curvature(predictor: Array, binary: Array) -> Array:
    """The second derivative of a row's loss."""
    mean = jax.nn.sigmoid(predictor)
    return jnp.where(binary, mean * (1 - mean), 1)


def tolerance(rows: Array, variance: Array) -> Array:
    """How near its end a fit must be for a test, in a column with this variance for each row.

    The test is orthogonal to both fits. So if each is d standard errors off, its z is off by at
    most d² / √rows, and by noise of about d / √(rows · variance).
    """
    loosest = jnp.minimum(_ERROR_IN_Z * jnp.sqrt(rows), _ERROR_IN_RESIDUALS**2 * rows * variance)
    return jnp.maximum(loosest, TIGHT)


def fit(
    design: Array,
    response: Response,
    weights: Array | None,
    ridge: Array,
    precondition: Callable[[Array], Array],
    start: Array,
    tolerance: Array,
    offset: Array | float = 0.0,
) -> Fit:
    """Maximise the log likelihood less Σ ridge · β² / 2.

    Args:
        design: (d, n) One row for each regressor; the first is the intercept, 0 on unused rows.
        response: The column to predict.
        weights: (n,) Row weights, or None if the design is 0 on every row that does not count.
        ridge: (d,) For a binary response, it keeps separation finite.
        precondition: Applies an approximate inverse Hessian. A regressor is left out of the
            model by giving it 0 here and in ``start``.
        start: (d,) The first coefficients.
        tolerance: On the Newton decrement: the squared distance left, in standard errors.
        offset: (n,) A known part of the predictor.
    """
    values, binary = response
    weights = jnp.ones(()) if weights is None else weights

    def score_at(coefficients: Array, predictor: Array) -> Array:
        residuals = weights * (values - mean_response(predictor, binary))
        # Left free, XLA swaps the batched product's operands and repacks the design at every step.
        return jax.lax.optimization_barrier(dot(design, residuals)) - ridge * coefficients

    def step(state: _State) -> _State:
        shift = dot(state.direction, design)
        bend = jnp.sum(weights * curvature(state.predictor, binary) * shift**2)
        bend += jnp.sum(ridge * state.direction**2)
        newton = jnp.sum(state.score * state.direction) / jnp.maximum(bend, 1e-30)
        # Newton overshoots when rows move toward even odds, where curvature grows: limit that.
        inward = jnp.where(state.predictor > 0, -shift, shift) / (2 + jnp.abs(state.predictor) / 2)
        size = jnp.where(
            binary, jnp.minimum(newton, 1 / jnp.max((weights > 0) * inward, initial=0)), newton
        )

        coefficients = state.coefficients + size * state.direction
        predictor = state.predictor + size * shift
        score = score_at(coefficients, predictor)
        ascent = precondition(score)
        momentum = jnp.maximum(jnp.sum(ascent * (score - state.score)) / state.decrement, 0)
        direction = ascent + momentum * state.direction  # Polak–Ribière
        direction = jnp.where(jnp.sum(direction * score) > 0, direction, ascent)
        decrement = jnp.sum(ascent * score)
        return _State(coefficients, predictor, score, direction, decrement, state.steps + 1)

    predictor = dot(start, design) + offset
    score = score_at(start, predictor)
    ascent = precondition(score)
    end = jax.lax.while_loop(
        lambda state: (state.decrement > tolerance) & (state.steps < _MAX_STEPS),
        step,
        _State(start, predictor, score, ascent, jnp.sum(ascent * score), jnp.array(0)),
    )
    return Fit(end.coefficients, end.predictor, end.decrement < _ACCEPTABLE * tolerance)
