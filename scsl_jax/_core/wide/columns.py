"""Columns of X, from small integers or floats with gaps to standardised numbers."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from scsl_jax._core.numerics.staging import Work, program
from scsl_jax._core.numerics.sweep import dot

NO_CALL = -127
"""A gap among int8 counts, as bed-reader writes it."""

RUN = 32
"""Neighbouring columns, among which one with gaps looks for its likeness. A pool has whole runs."""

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
    """With each gap at its column's mean; and 1 for the cells that were seen."""
    cells = with_nans(cells)
    is_seen = jnp.isfinite(cells)
    # On a CPU, a product with a vector is much quicker than a sum.
    seen = jnp.maximum(dot(is_seen * 1.0, used), 1)
    mean = dot(jnp.where(is_seen, cells, 0), used) / seen
    centred = jnp.where(is_seen, cells - mean[:, None], 0) * used
    deviation = jnp.sqrt(dot(centred**2, used) / seen)
    deviation = jnp.where(deviation > 1e-5 * jnp.abs(mean), deviation, 0)
    scale = jnp.where(deviation > 0, 1 / deviation, 0)
    skew = dot(centred**3, used) * scale**3 / seen * jnp.sqrt(len(used) / seen)
    columns = Pool(centred * scale[:, None], mean, deviation, skew, 1 - seen / used.sum())
    return columns, is_seen * used


@program(Work.FITS)
def pool(cells: Array, used: Array) -> Pool:
    """Gaps are filled from the most alike of the columns nearby.

    Left at the mean, they would make a cause look weaker than a neighbour that has none, and leave
    some of its effect for a second neighbour to claim.
    """
    columns, seen = standardised(cells, used)

    def fill(values: Array, seen: Array, lost: Array) -> tuple[Array, Array]:
        alike = dot(values, values.T) / used.sum() * (1 - jnp.eye(RUN))
        partner = jax.nn.one_hot(jnp.abs(alike).argmax(axis=1), RUN)
        slopes = jnp.clip(partner * alike / jnp.maximum(jnp.outer(1 - lost, 1 - lost), 0.01), -1, 1)
        restored = dot(slopes**2, 1 - lost)
        return jnp.where(seen > 0, values, dot(slopes, values)), lost * (1 - restored)

    def filled() -> Pool:
        runs = (a.reshape(-1, RUN, *a.shape[1:]) for a in (columns.values, seen, columns.lost))
        values, lost = (jax.lax.collapse(a, 0, 2) for a in jax.vmap(fill)(*runs))
        return columns._replace(values=values, lost=lost)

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
