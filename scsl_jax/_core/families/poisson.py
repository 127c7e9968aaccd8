"""A time to an event: Poisson regression on the time at risk, with a hazard ratio for its effect.

Its rows are spells of follow-up, and its predictor includes the log of each spell's exposure.
"""

import jax.numpy as jnp
from jax import Array

from scsl_jax._core.numerics.saddlepoint import Law

IS_DISCRETE = True
IS_TIMED = True
RATIO = "hazard"

_LARGEST = 30  # a predictor or a tilt, beyond which sums would overflow
_STRIDE = 2  # the most that a Newton step may raise a log count that is near 1


def link(mean: Array) -> Array:
    return jnp.log(jnp.maximum(mean, 1e-30))


def mean(predictor: Array) -> Array:
    return jnp.exp(jnp.minimum(predictor, _LARGEST))


def variance(mean: Array) -> Array:
    return mean


def overshoot(predictor: Array, shift: Array) -> Array:
    """Curvature grows with the count, which matters little while that is tiny."""
    return shift / (_STRIDE + jnp.maximum(-predictor, 0) / 2)


def law(a: Array, predictor: Array, weights: Array) -> Law:
    """K(t) = Σ μ(exp(ta) − 1 − ta)."""
    expected = weights * mean(predictor)
    a = jnp.where(expected > 1e-20, a, 0)

    def cumulants(t: Array) -> tuple[Array, Array, Array]:
        tilt = jnp.minimum(t * a, _LARGEST)
        growth = jnp.expm1(tilt)
        terms = growth - tilt, a * growth, a**2 * (1 + growth)
        value, slope, curvature = (jnp.sum(expected * term) for term in terms)
        return value, slope, curvature

    total = jnp.maximum(jnp.sum(expected * a**2), 1e-30)
    return Law(cumulants, total, jnp.sum(expected * a**3) / total, abs(a).max())


def log_ratio(u: Array, law: Law) -> Array:
    """The root of K′(t) = u for a Poisson sum with the same three cumulants: about the estimate."""
    step = u / law.variance
    bend = jnp.maximum(law.skew * step, -0.95)
    return step * jnp.where(jnp.abs(bend) > 1e-3, jnp.log1p(bend) / bend, 1)
