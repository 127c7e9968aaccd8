"""The generalised covariance measure, and its normal tail."""

import math

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import log_ndtr


def gcm(rx: Array, ry: Array, weights: Array | None = None) -> Array:
    """Generalised covariance measure of two residual vectors.

    T = √n · mean(R) / std(R), with R = rx · ry: asymptotically N(0, 1) under conditional
    independence (Shah and Peters, 2020). Rows with weight 0 are left out.
    """
    if rx.ndim != 1 or rx.shape != ry.shape:
        raise ValueError(f"rx and ry must be vectors of one length, not {rx.shape} and {ry.shape}.")
    weights = jnp.ones_like(rx) if weights is None else weights
    product = rx * ry
    total = jnp.sum(weights * product)
    squares = jnp.sum(weights * product**2) - total**2 / weights.sum()
    return total / jnp.sqrt(jnp.maximum(squares, jnp.finfo(squares.dtype).tiny ** 0.5))


def log_p_value(z: Array) -> Array:
    """log 2Φ(−|z|). The p-value itself underflows in float32 near z = 13."""
    return jnp.minimum(math.log(2) + log_ndtr(-jnp.abs(jnp.asarray(z, float))), 0)
