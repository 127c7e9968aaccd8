"""From the best orders found to each outcome's candidate sets."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from scsl_jax._core.columns.frame import Frame
from scsl_jax._core.regression.solver import Regressions
from scsl_jax._core.search.descent import single_flips
from scsl_jax._core.search.orders import beam
from scsl_jax._core.search.orders.moves import (
    Settled,
    among_others,
    in_order,
    predecessors,
    settle,
    total_score,
)
from scsl_jax._core.search.orders.score import Tableau, condition, linearise, squared_t
from scsl_jax._core.search.visited import Statistic

ALWAYS_TESTED = 3
"""The leading candidates: the best order's set, the empty set and the full set.

The last two guard against what no order describes, such as a hidden cause of two outcomes.
"""

_EMPTY = 1
_HINT = 2.5**2  # a t² above this may be an edge
_SEARCHES = len(beam.FORESIGHT)
_WIDTH = 16
_MAX_ROUNDS = 3
_RULED_OUT = 1e12


class Candidates(NamedTuple):
    masks: Array  # (m, count, m) for each outcome, its candidate sets
    penalties: Array  # (m, count) added to z²
    unaffected: Array  # (p, m) the outcomes that show no hint of descending from each X
    cap: Array

    def of_pair(self, j: Array, k: Array, statistic: Statistic) -> tuple[Array, Array]:
        """One pair's candidate sets and their penalties.

        A late outcome can be so noisy that the empty set misses a plain edge. If X_j and Y_k are
        independent given the empty set, they stay so given outcomes that X_j does not affect; so
        overwhelming evidence there counts against the empty set.
        """
        quieter = statistic((self.masks[k, 0] & self.unaffected[j]).astype(float))
        penalty = jnp.maximum(quieter**2 - 2 * self.cap, 0)
        return self.masks[k], self.penalties[k].at[_EMPTY].set(penalty)


def candidate_count(m: int) -> int:
    """The sets listed for each outcome: its own moves, the others' moves, and the rival orders."""
    return ALWAYS_TESTED + 2 * m + _SEARCHES


class _Found(NamedTuple):
    best: Settled
    rivals: Array  # (searches, m) the order that each search ended at
    excess: Array  # (searches,) their scores above the best


def _search(bases: Tableau, known: Array, cap: Array, varies: Array, place: Array) -> _Found:
    """Run the beams side by side, and improve the best of their orders and the one known."""
    others = ~jnp.eye(len(place), dtype=bool) & varies
    full = jax.vmap(condition, (0, 0, None))(bases, others, jnp.argsort(place))
    search = partial(beam.search, full, 0, cap, varies, place, width=_WIDTH)
    orders = jnp.vstack([jax.vmap(search)(jnp.arange(_SEARCHES)), known])
    scores = jax.vmap(lambda position: total_score(in_order(bases, position), cap))(orders)
    best = settle(bases, orders[scores.argmin()], cap)
    return _Found(best, orders[:-1], scores[:-1] - total_score(best.current, cap))


def fit(frame: Frame, regressions: Regressions, place: Array) -> Candidates:
    """Search for the best order, and list the sets that it and its rivals imply."""
    m = len(place)
    cap = 2 * jnp.log(frame.weights.sum())
    varies = frame.scale[-m:] > 0
    allowed = ~jnp.eye(m, dtype=bool) & varies

    def search_around(masks: Array, known: Array) -> _Found:
        bases = jax.lax.map(lambda k: linearise(regressions, k, masks[k]), jnp.arange(m))
        return _search(bases, known, cap, varies, place)

    def one_round(state: tuple) -> tuple:
        found, masks, _, rounds = state
        found = search_around(masks, found.best.position)
        best = predecessors(found.best.position) & allowed
        # Logistic t-values hold near the sets they were taken at, so follow the order as it moves.
        is_stale = jnp.any(~frame.family.is_linear[-m:] & jnp.any(best != masks, axis=1))
        return found, best, is_stale, rounds + 1

    blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(search_around, allowed, place))
    first = blank.best._replace(position=jnp.argsort(beam.by_place(varies, place)))
    ((position, current, costs), rivals, excess), best, _, _ = jax.lax.while_loop(
        lambda state: state[2] & (state[3] < _MAX_ROUNDS),
        one_round,
        (blank._replace(best=first), allowed, jnp.array(True), 0),
    )
    lifted = jax.vmap(among_others, (None, 0))(position, jnp.arange(m))
    slots = jnp.arange(m)

    def of_outcome(k: Array) -> tuple[Array, Array]:
        own_moves = lifted[k] < slots[:, None]
        # The cheapest move of each other outcome to the far side of this one.
        crosses = (slots <= lifted[:, k, None]) != best[k][:, None]
        crossing = costs.min(axis=1, where=crosses & allowed[k][:, None], initial=_RULED_OUT)
        masks = [
            best[k],
            jnp.zeros(m, bool),
            allowed[k],
            own_moves,
            single_flips(best[k], allowed[k]),
            rivals < rivals[:, k, None],
        ]
        above = jnp.concatenate([jnp.zeros(ALWAYS_TESTED), costs[k], crossing, excess])
        return jnp.vstack(masks) & allowed[k], jnp.maximum(above - cap, 0)

    masks, penalties = jax.vmap(of_outcome)(jnp.arange(m))
    return Candidates(masks, penalties, ~_descendants(current, position), cap)


def _descendants(current: Tableau, position: Array) -> Array:
    """(p, m) Whether a path of possible edges leads from each X to each outcome."""
    hints, m = jax.vmap(squared_t)(current) > _HINT, len(position)
    from_x, from_y = hints[:, :-m], hints[:, -m:]

    def extend(reached: Array, k: Array) -> tuple[Array, None]:
        return reached.at[:, k].set(from_x[k] | jnp.any(reached & from_y[k], axis=1)), None

    return jax.lax.scan(extend, from_x.T, jnp.argsort(position))[0]
