"""One generalised linear model, fitted by preconditioned conjugate gradients.

A step costs two products with the design, O(n · d) against Newton's O(n · d²). Under ``vmap``
the fits of many pairs share the design, so those become two matrix products.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import jax
import jax.numpy as jnp
from jax import Array

from scsl_jax._core.families import Family
from scsl_jax._core.numerics.batching import in_any_lane

MAX_STEPS = 300
TIGHT = 1e-2
"""A tolerance for coefficients that are reported."""
ACCEPTABLE = 10
"""Times the tolerance, for a fit that is slow to converge."""

_ERROR_IN_Z = 0.02
_ERROR_IN_RESIDUALS = 0.05  # beside their spread


class Regressors(Protocol):
    """A design matrix, by its two products."""

    def predict(self, coefficients: Array) -> Array: ...

    def project(self, values: Array) -> Array: ...


class Response(NamedTuple):
    """The column to predict."""

    values: Array  # (n,)
    family: Family

    def mean(self, weights: Array) -> Array:
        return jnp.sum(weights * self.values, axis=-1) / jnp.maximum(weights.sum(axis=-1), 1)

    def residuals(self, predictor: Array) -> Array:
        return self.values - self.family.mean(predictor)


class Fit(NamedTuple):
    coefficients: Array
    predictor: Array  # (n,) on the scale of the link
    distance: Array  # from its end, squared, as a multiple of the tolerance

    @property
    def converged(self) -> Array:
        return self.distance < ACCEPTABLE


class _State(NamedTuple):
    coefficients: Array
    predictor: Array
    mean: Array
    score: Array  # the gradient of the penalised log likelihood
    direction: Array
    decrement: Array
    steps: Array


def tolerance(rows: Array, variance: Array) -> Array:
    """How near its end a fit must be for a test, in a column with this variance for each row.

    The test is orthogonal to both fits. So if each is d standard errors off, its z is off by at
    most d² / √rows, and by noise of about d / √(rows · variance).
    """
    loosest = jnp.minimum(_ERROR_IN_Z * jnp.sqrt(rows), _ERROR_IN_RESIDUALS**2 * rows * variance)
    return jnp.maximum(loosest, TIGHT)


def fit(
    design: Regressors,
    response: Response,
    weights: Array | None,
    ridge: Array,
    precondition: Callable[[Array], Array],
    start: Array,
    tolerance: Array,
    offset: Array | float = 0.0,
    max_steps: Array | int = MAX_STEPS,
) -> Fit:
    """Maximise the log likelihood less Σ ridge · β² / 2.

    Args:
        design: Its first regressor is the intercept, which is 0 on unused rows.
        response: The column to predict.
        weights: (n,) Row weights, or None if the design is 0 on every row that does not count.
        ridge: (d,) It keeps the fit finite under separation.
        precondition: Applies an approximate inverse Hessian. A regressor is left out of the
            model by giving it 0 here and in ``start``.
        start: (d,) The first coefficients.
        tolerance: On the Newton decrement: the squared distance left, in standard errors.
        offset: (n,) A known part of the predictor.
        max_steps: After which it stops, converged or not.
    """
    values, family = response
    weights = jnp.ones(()) if weights is None else weights

    def is_open(state: _State) -> Array:
        return (state.decrement > tolerance) & (state.steps <= max_steps)

    def step(state: _State) -> _State:
        shift = design.predict(state.direction)
        bend = jnp.sum(weights * family.variance(state.mean) * shift**2)
        bend += jnp.sum(ridge * state.direction**2)
        newton = jnp.sum(state.score * state.direction) / jnp.maximum(bend, 1e-30)
        overshoot = jnp.max((weights > 0) * family.overshoot(state.predictor, shift), initial=0)
        # The first step leads to the start, so that the products are compiled once. A lane that
        # has finished stands still, which is cheaper than to mask all that it carries.
        size = jnp.where(is_open(state), jnp.minimum(newton, 1 / overshoot), 0)
        size = jnp.where(state.steps == 0, 1, size)

        coefficients = state.coefficients + size * state.direction
        predictor = state.predictor + size * shift
        mean = family.mean(predictor)
        score = design.project(weights * (values - mean)) - ridge * coefficients
        ascent = precondition(score)
        momentum = jnp.sum(ascent * (score - state.score)) / jnp.maximum(state.decrement, 1e-30)
        direction = ascent + jnp.maximum(momentum, 0) * state.direction  # Polak–Ribière
        direction = jnp.where(jnp.sum(direction * score) > 0, direction, ascent)
        decrement = jnp.sum(ascent * score)
        return _State(coefficients, predictor, mean, score, direction, decrement, state.steps + 1)

    zeros = jnp.zeros_like(values)
    origin = _State(0 * start, zeros + offset, zeros, 0 * start, start, jnp.inf + 0 * tolerance, 0)  # type: ignore[arg-type]
    end = jax.lax.while_loop(lambda state: in_any_lane(is_open(state)), step, origin)
    return Fit(end.coefficients, end.predictor, end.decrement / tolerance)
