"""Gradient descent on the chance that each outcome is in the conditioning set."""

import jax
import jax.numpy as jnp
import optax
from jax import Array

from scsl_jax._core.search.visited import Statistic, Visited

_LEARNING_RATE = 0.5
_COOLING = 0.005  # τ = exp(−0.005 · step)


def relaxed_mask(key: Array, logits: Array, temperature: Array | float) -> Array:
    """A relaxed Bernoulli draw, sigmoid((logit θ + g₁ − g₂) / τ) with g₁, g₂ ~ Gumbel(0, 1).

    It is above 1/2 with probability θ, and nears 0 or 1 as τ falls.
    """
    gumbel_difference = jax.random.logistic(key, logits.shape, logits.dtype)
    return jax.nn.sigmoid((logits + gumbel_difference) / temperature)


def gumbel_objective(
    logits: Array, key: Array, statistic: Statistic, allowed: Array, temperature: Array | float
) -> tuple[Array, tuple[Array, Array]]:
    """|T| at one set drawn from θ = sigmoid(logits), for ``jax.grad(..., has_aux=True)``.

    The value is that of a real set, and the gradient that of its relaxation (straight-through).
    The second result is the set and its signed statistic.
    """
    soft = relaxed_mask(key, logits, temperature)
    mask = allowed & (soft > 0.5)
    value = statistic(mask + allowed * (soft - jax.lax.stop_gradient(soft)))
    return jnp.abs(value), (mask, value)


def learn_logits(
    key: Array, statistic: Statistic, allowed: Array, steps: int
) -> tuple[Array, Visited]:
    """Minimise the Gumbel objective from θ = 1/2, as the temperature falls."""
    optimiser = optax.adam(_LEARNING_RATE)

    def step(state: tuple, count: Array) -> tuple[tuple, Visited]:
        logits, moments = state
        gradient, drawn = jax.grad(gumbel_objective, has_aux=True)(
            logits, jax.random.fold_in(key, count), statistic, allowed, jnp.exp(-_COOLING * count)
        )
        updates, moments = optimiser.update(jnp.nan_to_num(gradient, posinf=0, neginf=0), moments)
        return (logits + updates, moments), Visited(*drawn)

    start = jnp.zeros(allowed.shape)
    (logits, _), visited = jax.lax.scan(step, (start, optimiser.init(start)), jnp.arange(steps))
    return logits, visited
