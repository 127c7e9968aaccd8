"""The test of a pair with nothing conditioned on, for comparison with the causal one."""

import jax
import jax.numpy as jnp
from jax import Array

from scsl_jax._core.data import Data, pair_weights
from scsl_jax._core.refit import glm
from scsl_jax._core.refit.tail import Side, compare


def marginal_statistic(data: Data, targets: Array, j: Array, k: Array) -> Array:
    """The normal score of X_j against Y_k. ``targets`` is ``data.targets(data)``."""
    columns = jnp.stack([j, data.x.shape[1] + k])

    def on_rows(values: Array, weights: Array) -> Array:
        responses = glm.Response(values, data.binary[columns])
        means = jax.vmap(glm.intercept, (0, None))(responses, weights)
        sides = Side(responses, jnp.broadcast_to(means[:, None], values.shape), jnp.ones(2, bool))
        return compare(sides, weights, jnp.ones(())).statistic

    def on_counts(values: Array, weights: Array) -> Array:
        x, y = values
        n, nx, ny, both = (jnp.sum(weights * cell) for cell in (1, x, y, x * y))
        counts = jnp.stack([n - nx - ny + both, nx - both, ny - both, both])
        return on_rows(jnp.array([[0.0, 1, 0, 1], [0, 0, 1, 1]]), counts)

    # Binary columns have four kinds of row, which spares the saddlepoint its passes over all n.
    all_binary = jnp.all(data.binary | (data.scale == 0))
    return jax.lax.cond(
        all_binary, on_counts, on_rows, targets[columns], pair_weights(data, *columns)
    )
