"""False discovery rate control, on log p-values so that strong edges do not underflow."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

METHODS = ("bh", "by")


@partial(jax.jit, static_argnames="method")
def log_q_values(log_p: Array, tested: Array, method: str = "bh") -> Array:
    """Adjust a vector of log p-values; entries that were not tested get log q = 0.

    q_(i) = min over r ≥ i of c · M · p_(r) / r, where M counts the tested entries.
    c is 1 for Benjamini and Hochberg (1995), and 1 + 1/2 + … + 1/M for Benjamini and
    Yekutieli (2001), which holds under any dependence.
    """
    if method not in METHODS:
        raise ValueError(f"method must be one of {METHODS}, not {method!r}.")
    log_p = jnp.where(tested, log_p, jnp.inf)
    order = jnp.argsort(log_p)
    count = tested.sum()
    rank = jnp.arange(1, log_p.size + 1, dtype=log_p.dtype)
    inflation = jnp.sum(1 / rank, where=rank <= count) if method == "by" else 1.0
    adjusted = log_p[order] + jnp.log(jnp.maximum(inflation * count, 1) / rank)
    log_q = jnp.minimum(jax.lax.cummin(adjusted, reverse=True), 0)
    return jnp.zeros_like(log_p).at[order].set(log_q)
