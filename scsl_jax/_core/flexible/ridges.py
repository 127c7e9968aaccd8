"""Sharp terms across the plane of two columns, which no few products can follow.

A hinge serves for the larger of two, and an indicator for a cut-off on their sum or ratio.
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
from scsl_jax._core.flexible.evidence import Residuals, best_pairs
from scsl_jax._core.numerics.batching import map_where
from scsl_jax._core.numerics.staging import Work, program

SELECTION_PENALTY = 16.0
"""What an indicator's t², summed over the models, gains by being the best of some thousands."""

_PAIRS = 16
_MANY_ROWS = 10_000  # from which any ridge that matters has shown as a curve or a product
_MODELS = 4  # whose residuals place an indicator
_LEAST_SLANT = 40  # 7°
_DIAGONALS = np.array([1, 3]) * BINS // 4
# Angles all around, and then ever smaller turns from the best so far.
_AROUND = np.arange(0, BINS, 64)
_TURNS = np.outer(2 ** np.arange(5, -1, -1), [1, -1]).ravel()


class _Split(NamedTuple):
    score: Array
    angle: Array
    cut: Array


class Planes(NamedTuple):
    """Pairs of columns to search, and the models that each acts on most."""

    a: Array
    b: Array
    is_real: Array
    models: Array
    is_acted_on: Array


def planes(frame: Frame, terms: Terms, acts: Array, is_apart: Array) -> Planes:
    """Those of continuous columns that act on the same models."""
    is_bent = jnp.logical_or(*uses(terms, len(acts)))
    is_short = frame.weights.sum() < _MANY_ROWS
    acts *= ~frame.family.is_discrete * jnp.where(is_bent, 1, 0.5 * is_short)
    a, b, top = best_pairs(acts, is_apart, _PAIRS)
    both, models = jax.lax.top_k((acts[:, a] * acts[:, b]).T, min(_MODELS, len(acts)))
    return Planes(a, b, top > 0, models, both > 0)


@program(Work.FITS)
def candidates(
    frame: Frame, residuals: Residuals, planes: Planes, *, block: int
) -> tuple[Terms, Array]:
    """The best indicator and two hinges in each plane, and which of them are real."""
    a, b, is_real, *_ = planes

    def search(i: Array) -> _Split:
        models = planes.models[i]
        noise = residuals.variances[models].sum(axis=1, keepdims=True) + 1e-12
        scaled = residuals.values[models] * jax.lax.rsqrt(noise) * planes.is_acted_on[i, :, None]
        return _best_split(frame.values[a[i]], frame.values[b[i]], scaled)

    _, angle, cut = map_where(search, is_real, block)
    indicators = of_factors(code(a, INDICATOR, angle), code(b, INDICATOR, cut))
    hinges = (of_factors(code(a, HINGE, diagonal), code(b, HINGE)) for diagonal in _DIAGONALS)
    # Along an axis it is one column's step, which must not go when the other column is left out.
    is_slanted = (angle + _LEAST_SLANT) % (BINS // 2) >= 2 * _LEAST_SLANT
    offered = Terms(jnp.vstack([ridge.codes for ridge in (indicators, *hinges)]))
    return offered, jnp.concatenate([is_real & is_slanted, is_real, is_real])


def _best_split(a: Array, b: Array, residuals: Array) -> _Split:
    """The line that most sharply parts the residuals of a few models."""

    def attempt(best: _Split, step: tuple[Array, Array]) -> tuple[_Split, None]:
        turn, is_relative = step
        angle = (is_relative * best.angle + turn) % BINS
        sums = jax.ops.segment_sum(residuals.T, bin_of(along(a, b, angle)), BINS)
        # The running sum peaks at a jump, even after curves have taken up most of it.
        scores = jnp.sum(jnp.cumsum(sums, axis=0) ** 2, axis=1)
        found = _Split(scores.max(), angle, scores.argmax().astype(jnp.int32))
        return jax.tree.map(partial(jnp.where, found.score > best.score), found, best), None

    turns = jnp.append(_AROUND, _TURNS).astype(jnp.int32)
    start = _Split(jnp.zeros(()), jnp.int32(0), jnp.int32(0))
    return jax.lax.scan(attempt, start, (turns, jnp.arange(len(turns)) >= len(_AROUND)))[0]
