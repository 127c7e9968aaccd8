"""Which sets a pair refits, and in what order.

The amortised statistic is biased, so its best set need not be the exact statistic's. Its
differences between neighbouring sets are a good guide though, and most of them are too small to
matter. So a pair refits its required sets, then those near its best whose difference is large or
points toward zero, and moves on from any that improves.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

RULED_OUT = 1e12
"""The penalty of a set that does not count."""

_GAIN = 0.02  # a change in |z| below this share of 1 + |z| is immaterial
_INFLUENCE = 0.15


class Shortlist(NamedTuple):
    """Candidate sets for one pair."""

    masks: Array  # (count, m)
    required: Array  # (count,) refitted whatever the amortised statistic says
    shifts: Array  # (count,) the amortised statistic at each, less its value at the best set
    penalties: Array  # (count,) added to z², for a set that the data speak against
    is_flip: Array  # (count,) one flip from the best set, and so a new set after each move


def penalised(z: Array, penalty: Array) -> Array:
    """The statistic with a penalty added to its square."""
    return jnp.where(z < 0, -1, 1) * jnp.hypot(z, jnp.sqrt(penalty))


def is_material(before: Array, after: Array) -> Array:
    """Whether a statistic fell by enough to look again at the sets around it."""
    return jnp.abs(after) < jnp.abs(before) - _GAIN * (1 + jnp.abs(after))


def is_influential(shift: Array, z: Array) -> Array:
    """Whether a change in the amortised statistic is large beside the statistic z."""
    return jnp.abs(shift) > _INFLUENCE * jnp.abs(z)


def choose(shortlist: Shortlist, tried: Array, z: Array, best: Array) -> tuple[Array, Array]:
    """The candidate to refit next, and whether there is one.

    ``z`` is the exact statistic at the best set so far, and ``best`` its penalised value.
    """
    expected = penalised(z + shortlist.shifts, shortlist.penalties)
    probe = shortlist.is_flip & is_influential(shortlist.shifts, best)
    worthwhile = shortlist.required | probe | is_material(best, expected)
    waiting = worthwhile & ~tried
    order = jnp.where(shortlist.required, -1, jnp.abs(expected))
    return jnp.argmin(jnp.where(waiting, order, jnp.inf)), waiting.any()
