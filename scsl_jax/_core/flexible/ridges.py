"""Sharp terms across the plane of two columns, which no few products can follow.

A fold serves for the larger of two, and a cliff for a cut-off on their sum or ratio.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from scsl_jax._core.columns.frame import Frame
from scsl_jax._core.columns.terms import (
    BINS,
    HINGE,
    INDICATOR,
    Terms,
    along,
    bin_of,
    code,
    of_factors,
    uses,
)
from scsl_jax._core.flexible.evidence import Residuals
from scsl_jax._core.numerics.batching import map_where
from scsl_jax._core.numerics.sweep import dot

SELECTION_PENALTY = 16.0
"""What a cliff's t², summed over the models, gains by being the best of some thousands."""

_PAIRS = 16
_MANY_ROWS = 10_000  # from which any ridge that matters has shown as a curve or a product
_MODELS = 4  # whose residuals place a cliff
_LEAST_SLANT = 40  # 7°
_DIAGONALS = np.array([1, 3]) * BINS // 4
# Angles all around, and then ever smaller turns from the best so far.
_AROUND = np.arange(0, BINS, 64)
_TURNS = np.outer(2 ** np.arange(5, -1, -1), [1, -1]).ravel()


class _Cliff(NamedTuple):
    score: Array
    angle: Array
    cut: Array


def candidates(
    frame: Frame, columns: Array, terms: Terms, residuals: Residuals, acts: Array, block: int
) -> tuple[Terms, Array]:
    """Ridges of continuous columns that act on the same models, and which of them are real.

    ``acts`` says, from 0 to 1, how clearly each column acts in each model, a row for a model.
    """
    count = len(columns)
    is_bent = jnp.logical_or(*uses(terms, count))
    acts *= ~frame.binary * jnp.where(is_bent, 1, 0.5 * (residuals.rows < _MANY_ROWS))
    priority = jnp.tril(dot(acts.T, acts), -1).ravel()
    top, place = jax.lax.top_k(priority, min(_PAIRS, count**2))
    a, b = jnp.divmod(place, count)

    def search(i: Array) -> _Cliff:
        both, models = jax.lax.top_k(acts[:, a[i]] * acts[:, b[i]], min(_MODELS, count))
        noise = residuals.variances[models].sum(axis=1, keepdims=True) + 1e-12
        scaled = residuals.values[models] * jax.lax.rsqrt(noise) * (both[:, None] > 0)
        return _best_cliff(columns[a[i]], columns[b[i]], scaled)

    _, angle, cut = map_where(search, top > 0, block)
    cliffs = of_factors(code(a, INDICATOR, angle), code(b, INDICATOR, cut))
    folds = (of_factors(code(a, HINGE, diagonal), code(b, HINGE)) for diagonal in _DIAGONALS)
    # Along an axis it is one column's step, which must not go when the other column is left out.
    is_slanted = (angle + _LEAST_SLANT) % (BINS // 2) >= 2 * _LEAST_SLANT
    offered = Terms(jnp.vstack([ridge.codes for ridge in (cliffs, *folds)]))
    return offered, jnp.concatenate([(top > 0) & is_slanted, top > 0, top > 0])


def _best_cliff(a: Array, b: Array, residuals: Array) -> _Cliff:
    """The line that most sharply parts the residuals of a few models."""

    def attempt(best: _Cliff, step: tuple[Array, Array]) -> tuple[_Cliff, None]:
        turn, is_relative = step
        angle = (is_relative * best.angle + turn) % BINS
        sums = jax.ops.segment_sum(residuals.T, bin_of(along(a, b, angle)), BINS)
        # The running sum peaks at a jump, even after curves have taken up most of it.
        scores = jnp.sum(jnp.cumsum(sums, axis=0) ** 2, axis=1)
        found = _Cliff(scores.max(), angle, scores.argmax().astype(jnp.int32))
        return jax.tree.map(partial(jnp.where, found.score > best.score), found, best), None

    turns = jnp.append(_AROUND, _TURNS).astype(jnp.int32)
    start = _Cliff(jnp.zeros(()), jnp.int32(0), jnp.int32(0))
    return jax.lax.scan(attempt, start, (turns, jnp.arange(len(turns)) >= len(_AROUND)))[0]
