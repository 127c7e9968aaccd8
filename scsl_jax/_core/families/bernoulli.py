"""A response with two values: logistic regression, with an odds ratio for its effect."""

from functools import partial

import chex
import jax
import jax.numpy as jnp
import optax
from jax import Array

from scsl_jax._core.numerics.saddlepoint import Law, signed_score

IS_DISCRETE = True
IS_TIMED = False
RATIO = "odds"

mean = jax.nn.sigmoid
loss = optax.sigmoid_binary_cross_entropy


def link(mean: Array) -> Array:
    return jax.scipy.special.logit(jnp.clip(mean, 1e-7, 1 - 1e-7))


def variance(mean: Array) -> Array:
    return mean * (1 - mean)


def target(standardised: Array) -> Array:
    return (standardised > 0).astype(standardised.dtype)


def units(span: Array, deviation: Array) -> Array:
    return span


def overshoot(predictor: Array, shift: Array) -> Array:
    """Curvature grows toward even odds."""
    return jnp.where(predictor > 0, -shift, shift) / (2 + jnp.abs(predictor) / 2)


def resample(values: Array, noise: Array, chance: Array) -> tuple[Array, Array]:
    """The Bayesian bootstrap."""
    return values, -jnp.log(chance)


def law(a: Array, predictor: Array, weights: Array) -> Law:
    """K(t) = Σ log(1 − μ + μ·exp(ta)) − t·Σ aμ."""
    # Mirror each row so that μ ≤ 1/2, where float32 is finest.
    rate = mean(-jnp.minimum(jnp.abs(predictor), 30))
    a = jnp.where(weights > 0, jnp.where(predictor > 0, -a, a), 0)

    def cumulants(t: Array) -> tuple[Array, Array, Array]:
        tilt = t * a
        capped = jnp.minimum(tilt, 60)  # beyond this the term is linear, and exp would overflow
        growth = rate * jnp.expm1(capped)
        k = jnp.log1p(growth) + (tilt - capped) - tilt * rate
        spared = (1 - rate) / (1 + growth)
        terms = k, a * growth * spared, a**2 * (rate + growth) / (1 + growth) * spared
        value, slope, curvature = (jnp.sum(weights * term) for term in terms)
        return value, slope, curvature

    variances = weights * a**2 * variance(rate)
    total = jnp.maximum(variances.sum(), 1e-30)
    return Law(cumulants, total, jnp.sum(variances * a * (1 - 2 * rate)) / total, abs(a).max())


def saddlepoint(a: Array, y: Array, logits: Array, weights: Array | None = None) -> Array:
    """The normal score z of U = Σ a(y − μ), where y ~ Bernoulli(μ) and μ = sigmoid(logits).

    It is signed like U, and has U's saddlepoint tail (Barndorff-Nielsen, 1986), which unlike the
    normal one holds for rare events. It is differentiable in every argument.

    Args:
        a: (n,) The other column's residuals.
        y: (n,) Zeros and ones.
        logits: (n,) Fitted log odds of y.
        weights: (n,) How many times each row counts.
    """
    a, y, logits = (jnp.asarray(vector, float) for vector in (a, y, logits))
    weights = jnp.ones_like(a) if weights is None else jnp.asarray(weights)
    chex.assert_is_broadcastable(logits.shape, a.shape)
    chex.assert_equal_shape([a, y])
    u = jnp.sum(
        weights * jnp.where(weights > 0, a, 0) * (y * mean(-logits) - (1 - y) * mean(logits))
    )
    return signed_score(u, a, partial(law, predictor=logits, weights=weights), smooth=True)
