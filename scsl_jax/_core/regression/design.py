"""The regressors that every fit picks from: the intercept, X, Y, and then any terms."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from scsl_jax._core.columns.frame import Frame
from scsl_jax._core.columns.terms import Terms, evaluate
from scsl_jax._core.numerics.batching import map_where, pick
from scsl_jax._core.numerics.staging import Work, program
from scsl_jax._core.numerics.sweep import NEGLIGIBLE, dot

RIDGE = 0.02  # a N(0, 7²) prior on the log odds ratio of a binary column, or of 2 SD of another
_TERMS_AT_ONCE = 8


class Design(NamedTuple):
    rows: Array  # (d, n) standardised, and 0 on unused rows of the data
    gram: Array  # (d, d)
    factors: Array  # (d, 3) the columns that each is made of; −1 for none
    ridge: Array  # (d,) for fits other than least squares

    def shown(self, hidden: Array) -> Array:
        """(d,) The regressors that involve none of the hidden columns, and are not all 0."""
        involved = jnp.append(hidden, False)[self.factors].any(axis=1)
        return ~involved & (jnp.diagonal(self.gram) > 0)

    def predict(self, coefficients: Array) -> Array:
        return dot(coefficients, self.rows)

    def project(self, values: Array) -> Array:
        # Left free, XLA swaps the batched product's operands and repacks the design at every step.
        return jax.lax.optimization_barrier(dot(self.rows, values))

    def weighted_gram(self, weights: Array) -> Array:
        return dot(self.rows * weights, self.rows.T)


@program(Work.FITS)
def build(frame: Frame, terms: Terms, *, capacity: int, as_is: bool = False) -> Design:
    """With a row for each of the first ``capacity`` slots of the terms.

    Unless it is taken ``as_is``, events are left out, and any batches are absorbed.
    """
    terms, rows = terms.first(capacity), [frame.weights, frame.values]
    if frame.spells is not None and not as_is:
        rows[1] *= ~frame.family.is_timed[:, None]
    if capacity:

        def term(slot: Array) -> Array:
            return evaluate(frame, frame.values, pick(terms, slot))

        rows.append(map_where(term, terms.order > 0, _TERMS_AT_ONCE))
    stacked = jnp.vstack(rows)
    if frame.batches is not None and not as_is:
        within = frame.within(stacked[1:])
        varies = jnp.sum(within**2, axis=1, keepdims=True) > NEGLIGIBLE * frame.weights.sum()
        stacked = stacked.at[1:].set(within * varies)
    own = jnp.where(jnp.arange(3) == 0, jnp.arange(-1, len(frame.values))[:, None], -1)
    steps = jnp.where(
        frame.family.is_discrete & ~frame.family.is_timed, frame.span / frame.scale, 2
    )
    sizes = jnp.concatenate([jnp.zeros(1), steps, jnp.full(capacity, 2)])
    factors = jnp.vstack([own, terms.columns])
    return Design(stacked, dot(stacked, stacked.T), factors, RIDGE * sizes**2)
