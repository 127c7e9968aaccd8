"""A continuous response: least squares, with a slope for its effect."""

import jax.numpy as jnp
import optax
from jax import Array
from jax.scipy.special import ndtri

IS_DISCRETE = False
IS_TIMED = False
RATIO = None

law = None
loss = optax.l2_loss


def _identity(values: Array) -> Array:
    return values


link = mean = target = _identity


def variance(mean: Array) -> Array:
    return jnp.ones_like(mean)


def units(span: Array, deviation: Array) -> Array:
    return deviation


def overshoot(predictor: Array, shift: Array) -> Array:
    return jnp.zeros_like(shift)


def resample(values: Array, noise: Array, chance: Array) -> tuple[Array, Array]:
    """Noise on the response, which unlike weights moves a slope that rests on one carrier."""
    return values + noise * ndtri(chance), jnp.ones_like(chance)
