"""The test of a pair with nothing conditioned on, for comparison with the causal one."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from scsl_jax._core.columns.data import Data, counted_rows, pair_weights, targets
from scsl_jax._core.inference.tail import Side, compare
from scsl_jax._core.numerics.batching import when
from scsl_jax._core.numerics.sweep import dot
from scsl_jax._core.regression import glm


class Margins(NamedTuple):
    # Two binary columns have four kinds of row, which spares the saddlepoint its passes over all n.
    counts: Array  # (p + c, m, 4)
    targets: Array | None  # unless all columns are binary


def margins(data: Data, all_binary: bool) -> Margins:
    width, values, counted = data.x.shape[1], targets(data), counted_rows(data)
    cells = jnp.stack([counted * (1 - values), counted * values], axis=1)
    x, y = (side.reshape(-1, len(data.weights)) for side in (cells[:width], cells[width:]))
    counts = dot(x, y.T).reshape(width, 2, -1, 2).transpose(0, 2, 3, 1)
    return Margins(counts.reshape(width, -1, 4), None if all_binary else values)


def marginal_statistic(data: Data, margins: Margins, j: Array, k: Array) -> Array:
    """The normal score of X_j against Y_k."""
    columns = jnp.stack([j, data.x.shape[1] + k])
    binary = data.binary[columns]

    def on(values: Array, weights: Array, is_binary: bool) -> Array:
        responses = glm.Response(values, binary | is_binary)
        means = jax.vmap(glm.intercept, (0, None))(responses, weights)
        sides = Side(responses, jnp.broadcast_to(means[:, None], values.shape), jnp.ones(2, bool))
        return compare(sides, weights, jnp.ones(()), binary * 1.0, all_binary=is_binary)[0]

    z = on(jnp.array([[0.0, 1, 0, 1], [0, 0, 1, 1]]), margins.counts[j, k], True)
    if (values := margins.targets) is None:
        return z
    return when(~binary.all(), lambda: on(values[columns], pair_weights(data, *columns), False), z)
