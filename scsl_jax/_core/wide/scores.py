"""The χ² by which columns of X are ranked, from sums alone."""

import jax.numpy as jnp
from jax import Array


def chi_squared(u: Array, squares: Array, freedom: Array, skew: Array) -> Array:
    """Twice the log likelihood ratio for a cross-product u, given the product of sums of squares.

    ``skew`` is the third cumulant of the standardised u. Toward its long tail the normal law would
    let two carriers of a rare outcome pass for a finding, so there the χ² is a Poisson deviance.
    """
    share = jnp.clip(u**2 / jnp.maximum(squares, 1e-20), 0, 1 - 1e-6)
    normal = -freedom * jnp.log1p(-share)
    tilt = jnp.maximum(jnp.sign(u) * skew * jnp.sqrt(normal), 0)
    deviance = 2 * ((1 + tilt) * jnp.log1p(tilt) - tilt) / tilt**2
    return normal * jnp.where(tilt > 0.05, deviance, 1 - tilt / 3)


def skewness(centred: Array) -> Array:
    """Along the last axis. That of a cross-product is the two sides' product over √n."""
    squares = jnp.mean(centred**2, axis=-1)
    return jnp.mean(centred**3, axis=-1) / jnp.maximum(squares, 1e-12) ** 1.5
