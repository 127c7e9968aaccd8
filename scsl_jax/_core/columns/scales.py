"""Whether a column is tested as it is, or as the normal scores of its ranks."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtr, ndtri
from jax.typing import ArrayLike

from scsl_jax._core.columns.frame import Frame, Scales, counted_rows, standardise, with_values
from scsl_jax._core.numerics.batching import map_where
from scsl_jax._core.numerics.staging import Work, program
from scsl_jax._core.numerics.sweep import dot, sweep_in

_GRID = np.linspace(-4.5, 4.5, 73)  # the normal scores at which quantiles are taken
_COLUMNS_AT_ONCE = 4
_JITTER = 1e-4
_EVIDENCE = 10  # a gain in twice the log likelihood that is more than chance
_HEAVY_TAILS = 8  # a kurtosis


@program(Work.CELLS)
def with_scales(frame: Frame, with_gaps: ArrayLike) -> Frame:
    """Rank each column, with or without its imputed cells, and choose its scale."""
    counted = counted_rows(replace(frame, has_levels=False), with_gaps)
    rows = jnp.maximum(counted.sum(axis=1), 1)
    mean = jnp.sum(counted * frame.unit, axis=1) / rows
    centred = counted * (frame.unit - mean[:, None])
    variance, third, fourth = (jnp.sum(centred**power, axis=1) / rows for power in (2, 3, 4))
    spread = jnp.sqrt(jnp.maximum(variance, 1e-12))
    skew, kurtosis = third / spread**3, fourth / spread**4
    # A normal column is its own normal score, which spares a sort.
    doubt = jnp.sqrt(6 / rows)
    is_normal = (jnp.abs(skew) < 0.05 + 2 * doubt) & (jnp.abs(kurtosis - 3) < 0.1 + 4 * doubt)
    is_ranked = (frame.span > 0) & ~frame.family.is_discrete & ~is_normal

    def rank(column: Array) -> tuple[Array, Array, Array]:
        return normal_scores(frame.unit[column], counted[column] > 0)

    raw = (frame.unit - mean[:, None]) / spread[:, None]
    unranked = raw, mean[:, None] + spread[:, None] * _GRID, jnp.asarray(_GRID)
    ranked = map_where(rank, is_ranked, _COLUMNS_AT_ONCE)
    scores, knots, knot_scores = (
        jnp.where(is_ranked[:, None], new, old) for new, old in zip(ranked, unranked, strict=True)
    )
    gain = jax.lax.cond(
        is_ranked.any(), lambda: _gain(frame, scores * is_ranked[:, None]), lambda: 0 * mean
    )
    # Heavy tails cost power, so there the raw scale is the one that must earn its place.
    needed = jnp.where(kurtosis > _HEAVY_TAILS, -_EVIDENCE, _EVIDENCE) / rows
    scales = Scales(scores, knots, knot_scores, is_ranked & (gain > needed))
    return with_values(replace(frame, scales=scales))


def normal_scores(values: Array, counted: Array) -> tuple[Array, Array, Array]:
    """Each row's score, and the knots of the map to it with their scores."""
    knots, scores = _quantiles(values, counted)
    return jnp.interp(values, knots, scores), knots, scores


def has_ties(scales: Scales) -> Array:
    """(columns,) Whether many rows share a value, as with counts, grades and zeros."""
    middle = scales.knots[:, np.abs(_GRID) < 1.6]
    return jnp.any(middle[:, 1:] == middle[:, :-1], axis=1)


def _quantiles(values: Array, counted: Array) -> tuple[Array, Array]:
    """Values along the grid, and the normal scores of their middle ranks."""
    rows = counted.sum()
    # XLA sorts integers four times as fast. These are in the floats' order, negative ones too.
    whole = jnp.dtype(f"int{8 * values.dtype.itemsize}")

    def in_order(bits: Array) -> Array:
        return jnp.where(bits < 0, bits ^ jnp.iinfo(whole).max, bits)

    ordered = jnp.sort(in_order(jnp.where(counted, values, jnp.inf).view(whole)), stable=False)
    knots = ordered[jnp.minimum((ndtr(_GRID) * rows).astype(int), rows - 1)]
    below, up_to = jnp.searchsorted(ordered, jnp.stack([knots, knots + 1]))
    return in_order(knots).view(values.dtype), ndtri((below + up_to) / (2 * rows))


def _gain(frame: Frame, scores: Array) -> Array:
    """(columns,) log(unexplained variance, raw / as scores), given the others on both scales."""
    count = len(scores)
    both = standardise(jnp.vstack([frame.unit, scores]), frame.weights)
    gram = dot(both, both.T) / frame.weights.sum() + _JITTER * jnp.eye(2 * count)
    # A column's 2 × 2 block of the precision is the inverse of its two residuals' covariance.
    precision = -jnp.diagonal(sweep_in(gram, jnp.ones(2 * count, bool)))
    return jnp.log(precision[count:] / precision[:count])
