"""The search for orders with a low score. An order is each outcome's position.

An order is built from its end. The score of the outcome that is put last depends on which others
are left, and not on their order, so of all the ways to be left with one set only the cheapest
matters. Keeping every set would be exact. A beam keeps the most promising few of each size, and so
takes one step for each outcome.

A partial order's promise is its score so far, plus a share of the links that remain among the
outcomes left, each given all the rest. Taking out an outcome that causes none of them undoes the
links between its causes. Taking out any other makes new ones.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from scsl_jax._core.numerics.hashing import scatter
from scsl_jax._core.search.orders.score import Tableau, remove, score, squared_t

FORESIGHT = (0.8, 0.3, 0.5, 0.15)
"""The share of the remaining links that each search counts. Each is misled by other graphs."""

_JITTER = 0.15  # in edges: lets the searches settle near ties differently
_SPARE = 4  # extensions looked at for each one kept, since several reach the same set


class _Beam(NamedTuple):
    """Partial orders, along the first axis."""

    tableau: Tableau  # with the outcomes that are left as regressors
    position: Array  # −1 for those that are left
    score: Array  # infinite for a slot that is not in use


def by_place(is_free: Array, place: Array) -> Array:
    """The outcomes listed by their places, with those that are not to be ordered last."""
    return jnp.argsort(place + len(place) * ~is_free)


def search(
    full: Tableau, axes: Any, cap: Array, is_free: Array, place: Array, turn: Array, width: int
) -> Array:
    """(m,) The best order that one beam finds.

    Args:
        full: Every outcome's regression on all the others.
        axes: The axis of the outcomes in each part of ``full``, or None if they share it.
        cap: The score of one edge.
        is_free: (m,) The outcomes to order. Others, such as constant ones, go last.
        place: (m,) A ranking that does not depend on the order of the columns.
        turn: Which of the searches this is, as an index of ``FORESIGHT``.
        width: How many partial orders to keep.
    """
    m, p = len(place), full.xy.shape[-2]
    outcomes, fallback = jnp.arange(m), by_place(is_free, place)
    codes = (scatter(place, 1) * 2**24).astype(jnp.int32)  # a set is known by their sum
    # A link between two outcomes is seen from both ends.
    shares = jnp.array(FORESIGHT)[turn] * jnp.where(jnp.arange(p + m) < p, 1, 0.5)

    def options(tableau: Tableau, is_left: Array) -> tuple[Array, Array]:
        """For each outcome that might go last, its score, and a forecast of the others'."""

        def forecast(last: Array) -> Array:
            links = jnp.fmin(jax.vmap(squared_t, (axes, None))(tableau, last), cap)
            return jnp.sum(shares * links, where=(is_left & (outcomes != last))[:, None])

        own = jax.vmap(score, (axes, None))(tableau, cap)
        return jnp.where(is_left, own, 0), jax.vmap(forecast)(outcomes)

    def extend(beam: _Beam, slot: Array) -> tuple[_Beam, None]:
        is_left = beam.position < 0
        is_open = jnp.where(slot < is_free.sum(), is_left, outcomes == fallback[slot])
        own, forecasts = jax.vmap(options)(beam.tableau, is_left & is_free)
        jitter = _JITTER * cap * is_free * scatter(place, 2 + turn + len(FORESIGHT) * slot)
        scores = jnp.where(is_open, beam.score[:, None] + own + jitter, jnp.inf)
        sets = jnp.sum(is_left * codes, axis=1, keepdims=True) - codes
        chosen, is_used = _lowest_distinct((scores + forecasts).ravel(), sets.ravel(), width)

        parent, last = jnp.divmod(chosen, m)
        tableau, position, _ = jax.tree.map(lambda leaf: leaf[parent], beam)
        return _Beam(
            tableau=jax.vmap(jax.vmap(remove, (axes, None), axes))(tableau, last),
            position=jnp.where(outcomes == last[:, None], slot, position),
            score=jnp.where(is_used, scores[parent, last], jnp.inf),
        ), None

    start = _Beam(
        tableau=jax.tree.map(lambda leaf: jnp.broadcast_to(leaf, (width, *leaf.shape)), full),
        position=jnp.full((width, m), -1),
        score=jnp.where(jnp.arange(width) == 0, jnp.zeros(()), jnp.inf),
    )
    return jax.lax.scan(extend, start, outcomes, reverse=True)[0].position[0]


def _lowest_distinct(values: Array, sets: Array, count: int) -> tuple[Array, Array]:
    """Where the lowest values are, and whether each is finite and the first of its set."""
    gains, likely = jax.lax.top_k(-values, min(_SPARE * count, len(values)))
    is_repeat = jnp.tril(sets[likely] == sets[likely, None], -1).any(axis=1)
    gains, kept = jax.lax.top_k(jnp.where(is_repeat, -jnp.inf, gains), count)
    return likely[kept], gains > -jnp.inf
