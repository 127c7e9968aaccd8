"""The test of a pair with nothing conditioned on, for comparison with the causal one."""

import jax
import jax.numpy as jnp
from jax import Array

from scsl_jax._core.data import Data, pair_weights
from scsl_jax._core.refit import glm
from scsl_jax._core.refit.tail import Side, compare


def marginal_statistic(data: Data, targets: Array, j: Array, k: Array) -> Array:
    """The normal score of X_j against Y_k. ``targets`` is ``data.targets(data)``."""
    column = data.x.shape[1] + k
    x, y, weights = targets[j], targets[column], pair_weights(data, j, column)

    def on_rows(x: Array, y: Array, weights: Array) -> Array:
        responses = glm.Response(x, data.binary[j]), glm.Response(y, data.binary[column])
        sides = (
            Side(response, jnp.full_like(x, glm.intercept(response, weights)), jnp.array(True))
            for response in responses
        )
        return compare(*sides, weights, jnp.ones(())).statistic  # type: ignore[call-arg]

    def on_counts(x: Array, y: Array, weights: Array) -> Array:
        n, nx, ny, both = (jnp.sum(weights * cell) for cell in (1, x, y, x * y))
        counts = jnp.stack([n - nx - ny + both, nx - both, ny - both, both])
        return on_rows(jnp.array([0.0, 1, 0, 1]), jnp.array([0.0, 0, 1, 1]), counts)

    # Binary columns have four kinds of row, which spares the saddlepoint its passes over all n.
    all_binary = jnp.all(data.binary | (data.scale == 0))
    return jax.lax.cond(all_binary, on_counts, on_rows, x, y, weights)
