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
from scsl_jax._core.numerics.sweep import dot

SELECTION_PENALTY = 16.0
"""What an indicator's t², summed over the models, gains by being the best of some thousands."""

_PAIRS = 16
_MANY_ROWS = 10_000  # from which any ridge that matters has shown as a curve or a product
_MODELS = 4  # whose residuals place an indicator
_LEAST_SLANT = 40  # 7°
_DIAGONALS = np.array([1, 3]) * BINS // 4
_CELLS, _REACH = 32, 3.2  # along each side of a coarse grid, which spans ± so many deviations
_REFINED = 4  # planes
# Angles all around on the grid, and then ever smaller turns from the best so far on the rows.
_AROUND = np.arange(0, BINS, 64)
_TURNS = np.append(0, np.outer(2 ** np.arange(5, -1, -1), [1, -1]))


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
def candidates(frame: Frame, residuals: Residuals, planes: Planes) -> tuple[Terms, Array]:
    """Two hinges in each plane, an indicator in the most promising, and which of them are real."""
    a, b, is_real, *_ = planes
    scaled = residuals.values * jax.lax.rsqrt(residuals.variances.sum(1, keepdims=True) + 1e-12)

    def plane(i: Array) -> tuple[Array, Array, Array]:
        by_row = scaled[planes.models[i]].T * planes.is_acted_on[i]
        return frame.values[a[i]], frame.values[b[i]], by_row

    grids = map_where(lambda i: _on_grid(*plane(i)), is_real, len(a))
    scores, angles = _best_angles(grids)
    top, best = jax.lax.top_k(scores, min(_REFINED, len(a)))
    _, angle, cut = map_where(lambda i: _refine(plane(best[i]), angles[best[i]]), top > 0, len(top))
    indicators = of_factors(code(a[best], INDICATOR, angle), code(b[best], INDICATOR, cut))
    hinges = (of_factors(code(a, HINGE, diagonal), code(b, HINGE)) for diagonal in _DIAGONALS)
    # Along an axis it is one column's step, which must not go when the other column is left out.
    is_slanted = (angle + _LEAST_SLANT) % (BINS // 2) >= 2 * _LEAST_SLANT
    offered = Terms(jnp.vstack([ridge.codes for ridge in (indicators, *hinges)]))
    return offered, jnp.concatenate([(top > 0) & is_slanted, is_real, is_real])


def _on_grid(a: Array, b: Array, residuals: Array) -> Array:
    """(cells², models) The residuals' sums."""
    row, column = (
        jnp.clip((v / _REACH + 1) * _CELLS / 2, 0, _CELLS - 1).astype(int) for v in (a, b)
    )
    return jax.ops.segment_sum(residuals, row * _CELLS + column, _CELLS**2)


def _best_angles(grids: Array) -> tuple[Array, Array]:
    """For each grid, how sharply the best line parts its residuals, and that line's angle."""
    centres = (jnp.arange(_CELLS) + 0.5) * 2 * _REACH / _CELLS - _REACH
    places = along(centres[:, None, None], centres[:, None], jnp.asarray(_AROUND))
    is_below = (places[..., None] < centres).reshape(_CELLS**2, -1)
    scores = jnp.sum(dot(grids.swapaxes(1, 2), is_below * 1.0) ** 2, axis=1)
    return scores.max(axis=1), jnp.asarray(_AROUND, jnp.int32)[scores.argmax(axis=1) // _CELLS]


def _refine(plane: tuple[Array, Array, Array], angle: Array) -> _Split:
    """The line near an angle that most sharply parts the residuals of a few models."""
    a, b, residuals = plane

    def attempt(best: _Split, turn: Array) -> tuple[_Split, None]:
        angle = (best.angle + turn) % BINS
        sums = jax.ops.segment_sum(residuals, bin_of(along(a, b, angle)), BINS)
        # The running sum peaks at a jump, even after curves have taken up most of it.
        scores = jnp.sum(jnp.cumsum(sums, axis=0) ** 2, axis=1)
        found = _Split(scores.max(), angle, scores.argmax().astype(jnp.int32))
        return jax.tree.map(partial(jnp.where, found.score > best.score), found, best), None

    start = _Split(jnp.zeros(()), angle, jnp.int32(0))
    return jax.lax.scan(attempt, start, jnp.asarray(_TURNS, jnp.int32))[0]
