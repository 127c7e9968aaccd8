"""Subsets of the allowed outcomes: all of them, or a sample without replacement."""

import jax
import jax.numpy as jnp
from jax import Array


def all_subsets(allowed: Array, size: int) -> Array:
    """(2^size, m) Every subset of the first ``size`` allowed members, the empty one first."""
    place = jnp.maximum(jnp.cumsum(allowed) - 1, 0)
    return allowed & ((jnp.arange(2**size)[:, None] >> place) & 1).astype(bool)


def sample_subsets(key: Array, logits: Array, allowed: Array, count: int) -> Array:
    """(count, m) Sets drawn without replacement, by weight w_S = Π θ^[in S] · (1 − θ)^[not in S].

    Such a sample is the top of log w_S + Gumbel noise over all 2^m sets. Stochastic beam search
    (Kool, van Hoof and Welling, 2019) finds it one member at a time: a partial set carries the
    largest noisy weight among its completions, and only the ``count`` best can lead to the top.
    If there are fewer than ``count`` sets, some repeat.
    """
    m = len(allowed)
    logits = jnp.where(allowed, logits, -jnp.inf)

    def branch(beam: tuple[Array, Array], member: Array) -> tuple[tuple, Array]:
        log_weight, score = beam
        children = log_weight + jax.nn.log_sigmoid(jnp.array([[-1], [1]]) * logits[member])
        noisy = children + jax.random.gumbel(jax.random.fold_in(key, member), children.shape)
        # Shift both children's noise so that the larger equals their parent's score.
        behind = jnp.log(-jnp.expm1(noisy - noisy.max(axis=0))) - noisy
        scores = jnp.where(children > -jnp.inf, -jnp.logaddexp(-score, behind), -jnp.inf)
        score, chosen = jax.lax.top_k(scores.ravel(), count)
        return (children.ravel()[chosen], score), chosen

    def retrace(slot: Array, chosen: Array) -> tuple[Array, Array]:
        return chosen[slot] % count, chosen[slot] >= count

    root = jnp.full(count, -jnp.inf).at[0].set(0)
    _, choices = jax.lax.scan(branch, (root, root), jnp.arange(m))
    _, members = jax.lax.scan(retrace, jnp.arange(count, dtype=jnp.int32), choices, reverse=True)
    return members.T & allowed
