"""A tail probability for the covariance with a binary column that holds for rare events."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

_MAX_STEPS = 30
_TOLERANCE = 1e-4  # on (K′ − U)² / K″, which is the error that is left in w²
_CENTRE = 0.2  # below this |z|, log(v / w) / w is rounding error


class _Root(NamedTuple):
    t: Array
    low: Array
    high: Array
    gap: Array  # U − K′(t)
    curvature: Array  # K″(t)
    steps: Array


def saddlepoint(a: Array, y: Array, logits: Array, weights: Array | None = None) -> Array:
    """The normal score z of U = Σ a(y − μ), where y ~ Bernoulli(μ) and μ = sigmoid(logits).

    With K the cumulant generating function of U and t the root of K′(t) = U,

        w = √(2(tU − K(t)))      v = t√K″(t)      z = w + log(v / w) / w

    (Barndorff-Nielsen, 1986), signed like U. At the edge of U's range there is no root, and z
    comes from the Chernoff bound exp(−w² / 2), which holds at every t.

    Args:
        a: (n,) The other column's residuals.
        y: (n,) Zeros and ones.
        logits: (n,) Fitted log odds of y.
        weights: (n,) How many times each row counts.
    """
    weights = jnp.ones_like(a) if weights is None else weights
    u = jnp.sum(weights * a * (y - jax.nn.sigmoid(logits)))
    # Mirror the problem so that U ≥ 0, and each row so that μ ≤ 1/2, where float32 is finest.
    a = jnp.where(weights > 0, a, 0) * jnp.sign(u) * jnp.where(logits > 0, -1, 1)
    logits = -jnp.minimum(jnp.abs(logits), 30)
    mean = jax.nn.sigmoid(logits)
    variance = jnp.maximum(jnp.sum(weights * a**2 * mean * (1 - mean)), 1e-30)
    normal = jnp.abs(u) / jnp.sqrt(variance)
    reach = 1 / jnp.maximum(jnp.abs(a).max(), 1e-15)

    def is_open(root: _Root) -> Array:
        return (root.gap**2 > _TOLERANCE * root.curvature) & (normal > _CENTRE)

    def step(root: _Root) -> _Root:
        # Newton overshoots where K′ grows exponentially, so bound its growth and keep a bracket.
        t = jnp.minimum(root.t + root.gap / root.curvature, 2 * root.t + 2 * reach)
        t = jnp.where((root.low < t) & (t < root.high), t, (root.low + root.high) / 2)
        tilted = jax.nn.sigmoid(logits + t * a)
        gap = jnp.abs(u) - jnp.sum(weights * a * (tilted - mean))
        curvature = jnp.maximum(jnp.sum(weights * a**2 * tilted * (1 - tilted)), 1e-30)
        low, high = jnp.where(gap > 0, t, root.low), jnp.where(gap > 0, root.high, t)
        return _Root(t, low, high, gap, curvature, root.steps + 1)

    zero = jnp.zeros_like(u)
    start = _Root(zero, zero, zero + jnp.inf, jnp.abs(u), variance, jnp.array(0))
    root = jax.lax.while_loop(lambda r: is_open(r) & (r.steps < _MAX_STEPS), step, start)

    tilt = root.t * a
    capped = jnp.minimum(tilt, 60)  # beyond this the term is linear, and exp would overflow
    k = jnp.sum(weights * (jnp.log1p(mean * jnp.expm1(capped)) + (tilt - capped) - tilt * mean))
    w = jnp.sqrt(jnp.maximum(2 * (root.t * jnp.abs(u) - k), 1e-12))
    refined = w + jnp.log(root.t * jnp.sqrt(root.curvature) / w) / w
    # Φ(−z) ≥ φ(z) / (1 + z), so this z has a tail no smaller than the Chernoff bound.
    bound = jnp.sqrt(jnp.maximum(w**2 - jnp.log(2 * jnp.pi * (1 + w) ** 2), 0))
    z = jnp.where(is_open(root), bound, jnp.maximum(refined, bound))
    return jnp.sign(u) * jnp.where(normal > _CENTRE, z, normal)
