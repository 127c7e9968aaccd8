"""Columns of X, from small integers or floats with gaps to standardised numbers."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from scsl_jax._core.numerics.staging import Work, program
from scsl_jax._core.wide.scores import skewness

NO_CALL = -127
"""A gap among int8 counts, as bed-reader writes it."""

_NEIGHBOURS = 8  # to each side, among which a column with gaps looks for its likeness
_SLIGHT = 0.02  # a share of a lead's variance: to lose less to gaps leaves nothing worth imputing


class Pool(NamedTuple):
    """The columns among which some outcomes' leads are sought."""

    values: Array  # (columns, n) standardised, with the gaps filled
    mean: Array
    deviation: Array  # 0 for a constant
    skew: Array
    lost: Array  # the share of the variance that filling the gaps could not restore


def with_nans(cells: Array) -> Array:
    if cells.dtype == jnp.int8:
        return jnp.where(cells == NO_CALL, jnp.nan, cells.astype(float))
    return cells.astype(float)


def standardised(cells: Array, used: Array) -> tuple[Pool, Array]:
    """With each gap at its column's mean; and which cells were seen."""
    cells = with_nans(cells)
    is_seen = jnp.isfinite(cells) & (used > 0)
    seen = jnp.maximum(is_seen.sum(axis=1), 1)
    mean = cells.sum(axis=1, where=is_seen) / seen
    centred = jnp.where(is_seen, cells - mean[:, None], 0)
    deviation = jnp.sqrt(jnp.sum(centred**2, axis=1) / seen)
    deviation = jnp.where(deviation > 1e-5 * jnp.abs(mean), deviation, 0)
    values = centred * jnp.where(deviation > 0, 1 / deviation, 0)[:, None]
    return Pool(values, mean, deviation, skewness(values), 1 - seen / used.sum()), is_seen


@program(Work.FITS)
def pool(cells: Array, used: Array) -> Pool:
    """Gaps are filled from the most alike of the columns nearby.

    Left at the mean, they would make a cause look weaker than a neighbour that has none, and leave
    some of its effect for a second neighbour to claim.
    """
    columns, is_seen = standardised(cells, used)
    places = jnp.arange(len(cells))

    def filled() -> Pool:
        def compare(offset: Array) -> Array:
            others = columns.values[(places + offset) % len(cells)]
            return jnp.sum(columns.values * others, axis=1) / used.sum()

        offsets = jnp.arange(1, _NEIGHBOURS + 1)
        after = jax.lax.map(compare, offsets)
        before = jax.vmap(lambda row, offset: row[(places - offset) % len(cells)])(after, offsets)
        offsets = jnp.append(offsets, -offsets)
        alike = jnp.vstack([after, before]) * (offsets % len(cells) != 0)[:, None]
        best = jnp.abs(alike).argmax(axis=0)
        partner = (places + offsets[best]) % len(cells)
        shared = jnp.maximum((1 - columns.lost) * (1 - columns.lost[partner]), 0.01)
        slope = jnp.clip(alike[best, places] / shared, -1, 1)
        values = jnp.where(is_seen, columns.values, slope[:, None] * columns.values[partner])
        restored = slope**2 * (1 - columns.lost[partner])
        return columns._replace(values=values, lost=columns.lost * (1 - restored))

    return jax.lax.cond(jnp.any(columns.lost * columns.deviation > 0), filled, lambda: columns)


def for_tests(cells: Array, pool: Pool, places: Array) -> Array:
    """Some columns as given, or zeros for −1. Gaps that matter stay, and will be imputed."""
    given, lost = with_nans(cells[places]), pool.lost[places, None]
    is_seen = jnp.isfinite(given)
    low = given.min(axis=-1, where=is_seen, initial=jnp.inf, keepdims=True)
    span = given.max(axis=-1, where=is_seen, initial=-jnp.inf, keepdims=True) - low
    filled = pool.mean[places, None] + pool.deviation[places, None] * pool.values[places]
    # A column with two or three values keeps to them.
    for step in (span / 2, span):
        keeps = jnp.all((given - low) % step == 0, axis=-1, where=is_seen, keepdims=True)
        nearest = low + step * jnp.round(jnp.clip(filled - low, 0, span) / step)
        filled = jnp.where(keeps, nearest, filled)
    values = jnp.where(is_seen | (lost > _SLIGHT), given, filled)
    return jnp.where(places[..., None] >= 0, values, 0)
