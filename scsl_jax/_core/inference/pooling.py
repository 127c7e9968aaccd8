"""Rubin's rules. Each function takes one value for each imputation, and marks the real ones."""

import jax.numpy as jnp
from jax import Array

# log(t / z) for the 97.5% quantiles, as a polynomial in 1 / df: within 4e-5 for all df ≥ 1.
_LOG_WIDENING = 0.1036, -0.32313, 0.17199, 0.70645, 1.21029, 0.0


def pool_scores(z: Array, is_real: Array) -> Array:
    """One normal score from several.

    With r = (1 + 1/M) · var(z), mean(z) / √(1 + r) has a t law with (M − 1)(1 + 1/r)² degrees of
    freedom. Wallace's (1959) formula turns that into a normal score, and cannot underflow.
    """
    if len(z) == 1:
        return z[0]
    mean, variance, inverse_df = _rubin(z, jnp.ones_like(z), is_real)
    squared = jnp.maximum(mean**2 / variance * inverse_df, 1e-12)
    thinning = jnp.sqrt(jnp.log1p(squared) / squared) * (8 + inverse_df) / (8 + 3 * inverse_df)
    return mean / jnp.sqrt(variance) * thinning


def pool_estimates(estimates: Array, errors: Array, is_real: Array) -> tuple[Array, Array]:
    """The estimate, and an error of which 1.96 reach as far as the 95% interval from the t law."""
    if len(estimates) == 1:
        return estimates[0], errors[0]
    mean, variance, inverse_df = _rubin(estimates, errors**2, is_real)
    return mean, jnp.sqrt(variance) * widening(inverse_df)


def widening(inverse_df: Array) -> Array:
    """The 97.5% point of a t law, over the normal one."""
    return jnp.exp(jnp.polyval(jnp.array(_LOG_WIDENING), inverse_df))


def _rubin(values: Array, variances: Array, is_real: Array) -> tuple[Array, Array, Array]:
    """The mean, its total variance, and one over the degrees of freedom."""
    count = is_real.sum()
    mean = values.mean(where=is_real)
    between = (1 + 1 / count) * jnp.sum((values - mean) ** 2, where=is_real)
    between /= jnp.maximum(count - 1, 1)
    total = variances.mean(where=is_real) + between
    return mean, total, jnp.where(total > 0, between / total, 0) ** 2 / jnp.maximum(count - 1, 1)
