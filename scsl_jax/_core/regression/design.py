"""The regressors that every exact fit picks from: the intercept, X, Y, and then any terms."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from scsl_jax._core.columns.frame import Frame, on_own_scale
from scsl_jax._core.columns.terms import Terms, evaluate
from scsl_jax._core.numerics.batching import map_where, pick
from scsl_jax._core.numerics.sweep import dot

_RIDGE = 0.02  # a N(0, 7²) prior on the log odds ratio of a binary column, or of 2 SD of another
_TERMS_AT_ONCE = 4


class Design(NamedTuple):
    rows: Array  # (d, n) standardised, and 0 on unused rows of the data
    gram: Array  # (d, d)
    factors: Array  # (d, 3) the columns that each is made of; −1 for none
    steps: Array  # (columns,) the standard deviations between a binary column's values; else 1
    ridge: Array  # (d,) for logistic fits

    def shown(self, hidden: Array) -> Array:
        """(d,) The regressors that involve none of the hidden columns, and are not all 0."""
        involved = jnp.append(hidden, False)[self.factors].any(axis=1)
        return ~involved & (jnp.diagonal(self.gram) > 0)


def build(frame: Frame, terms: Terms) -> Design:
    columns, slots = on_own_scale(frame), len(terms.codes)
    rows = [frame.weights, columns]
    if slots:
        is_used = terms.order > 0
        rows.append(
            map_where(lambda i: evaluate(frame, columns, pick(terms, i)), is_used, _TERMS_AT_ONCE)
        )
    stacked = jnp.vstack(rows)
    own = jnp.where(jnp.arange(3) == 0, jnp.arange(-1, len(columns))[:, None], -1)
    share = frame.unit.sum(axis=1) / jnp.maximum(frame.weights.sum(), 1)
    steps = jnp.where(frame.binary, 1 / jnp.sqrt(share * (1 - share)), 1)
    sizes = jnp.concatenate(
        [jnp.zeros(1), jnp.where(frame.binary, steps**2, 4), jnp.full(slots, 4)]
    )
    factors = jnp.vstack([own, terms.columns])
    return Design(stacked, dot(stacked, stacked.T), factors, steps, _RIDGE * sizes)
