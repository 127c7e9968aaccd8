"""Follow-up cut into spells, within each of which a subject's past does not change.

The cuts are a few quantiles of all the event times, and the subject's own times. An event enters
another's model only by what is known at a spell's start: whether it has happened, and how long ago.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

PERIODS = 12
"""Each has its own baseline hazard."""

OVER_TIME, AFTER_EVENT = 6, 2
"""Rows of the history that are kept for hazard ratios which change."""

# Steps in the time since an event, as multiples of its mean at the events that follow it.
_LAGS = np.array([0.07, 0.2, 0.4, 0.7, 1.1, 1.6, 2.4])


class FollowUp(NamedTuple):
    """A row for each event. A subject is at risk after entry, up to and including the time."""

    places: Array  # (e,) among the outcomes
    time: Array  # (e, n) NaN for a gap
    status: Array
    entry: Array


class Spells(NamedTuple):
    """The last axis has the first spell of every subject, then the second, and so on."""

    places: Array  # (e,)
    exposure: Array  # (e, spells · n) the events expected, were all subjects alike
    counts: Array  # (e, spells · n) 1 in the spell that the event ends
    is_known: Array  # (e, spells · n) whether it is known if the event had happened by the start
    history: Array  # (h, spells · n) the later periods, each event's steps, and the kept rows
    owners: Array  # (h, 2) the event and the column that each is made of; −1 for none
    rates: Array | None = None  # (e, n) of each subject's batch, beside the whole

    def by_subject(self, values: Array, subjects: int) -> Array:
        return values.reshape(*values.shape[:-1], -1, subjects).sum(axis=-2)

    def baseline(self, slot: Array) -> Array:
        """The events expected, were all the subjects of a batch alike."""
        if self.rates is None:
            return self.exposure[slot]
        return (self.exposure[slot].reshape(-1, self.rates.shape[1]) * self.rates[slot]).ravel()

    def slot(self, outcome: Array) -> Array:
        return jnp.argmax(self.places == outcome)

    def at_risk(self, slot: Array, mask: Array) -> Array:
        """The spells that count for an event, given the past of the masked outcomes."""
        is_needed = mask[self.places, None]
        return (self.baseline(slot) > 0) & jnp.all(self.is_known | ~is_needed, axis=0)


def lags(events: int) -> np.ndarray:
    """Fewer with many events, since memory grows as their square."""
    return _LAGS[:0] if events == 1 else _LAGS if events <= 4 else _LAGS[1::2]


def shape(events: int) -> tuple[int, int]:
    """The spells of a subject, and the regressors of the history."""
    steps, kept = events * (1 + len(lags(events))), OVER_TIME + AFTER_EVENT * (events > 1)
    return PERIODS + events, PERIODS - 1 + steps + kept


def cut(follow_up: FollowUp, weights: Array, width: int) -> Spells:
    """The outcomes follow ``width`` other columns. Rows of weight 0 and gaps get no exposure."""
    places, time, status, entry = follow_up
    is_seen = (weights > 0) & jnp.isfinite(time) & (time > entry)
    time, entry = (jnp.where(is_seen, when, -jnp.inf) for when in (time, entry))
    happens = is_seen & (status > 0)

    pooled = jnp.sort(jnp.where(happens, time, jnp.inf).ravel())
    limits = pooled[happens.sum() * jnp.arange(1, PERIODS) // PERIODS]
    common = jnp.broadcast_to(jnp.append(limits, jnp.inf)[:, None], (PERIODS, len(weights)))
    end = jnp.sort(jnp.vstack([common, time]), axis=0)
    start = jnp.vstack([jnp.full(len(weights), -jnp.inf), end[:-1]])

    own, failed = time[:, None], happens[:, None]
    counts = failed & (start < own) & (own <= end)
    has_happened = failed & (own <= start)
    exposure = jax.vmap(_exposure, (0, 0, 0, 0, None))(time, happens, entry, counts, end)

    lag = jnp.where(has_happened, start, 0) - jnp.where(has_happened, own, 0)
    later = has_happened * counts.sum(axis=0)
    usual = jnp.sum(later * lag, axis=(1, 2)) / jnp.maximum(later.sum(axis=(1, 2)), 1)
    steps = lag[:, None] > (usual[:, None] * lags(len(time)))[..., None, None]
    past = jnp.concatenate([has_happened[:, None], steps], axis=1)
    history = jnp.vstack([start >= limits[:, None, None], *past])
    owners = jnp.append(jnp.full(PERIODS - 1, -1), jnp.repeat(width + places, past.shape[1]))
    kept = shape(len(time))[1] - len(history)
    history = jnp.pad(history, ((0, kept), (0, 0), (0, 0)))
    owners = jnp.pad(owners[:, None], ((0, kept), (0, 1)), constant_values=-1)

    def flat(values: Array) -> Array:
        return values.reshape(len(values), -1)

    is_known = flat(has_happened | (is_seen[:, None] & (end <= own)))
    return Spells(places, flat(exposure), flat(counts) * 1.0, is_known, flat(history) * 1.0, owners)


def _exposure(time: Array, happens: Array, entry: Array, counts: Array, end: Array) -> Array:
    """(spells, n) The rise of the Nelson–Aalen estimate, with Efron's treatment of ties.

    On that scale the baseline is nearly flat, whatever its shape within a period.
    """
    failures, times, entries = jnp.sort(jnp.stack([jnp.where(happens, time, jnp.inf), time, entry]))
    is_real = jnp.isfinite(failures)
    first, last = (jnp.searchsorted(failures, failures, side) for side in ("left", "right"))
    in_tie = jnp.arange(len(time)) - first
    at_risk = jnp.searchsorted(entries, failures) - jnp.searchsorted(times, failures) - in_tie
    rises = is_real / jnp.maximum(at_risk, 1)
    # Those who fail together are at risk for only a part of their own tie.
    spared = jax.ops.segment_sum(rises * in_tie / (last - first), last - 1, len(time))
    hazard, spared = (jnp.pad(values, (1, 0)) for values in (jnp.cumsum(rises), spared))

    passed = jnp.searchsorted(failures, jnp.vstack([entry, jnp.clip(end, entry, time)]), "right")
    return jnp.maximum(jnp.diff(hazard[passed], axis=0) - counts * spared[passed[1:]], 0)
