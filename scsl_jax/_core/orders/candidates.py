"""From the best orders found to each outcome's candidate sets."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from scsl_jax._core.data import Data
from scsl_jax._core.orders.moves import (
    among_others,
    improve,
    in_order,
    move_costs,
    predecessors,
    scattered,
)
from scsl_jax._core.orders.score import Tableau, linearise, squared_t
from scsl_jax._core.refit.exact import Exact
from scsl_jax._core.search.descent import single_flips
from scsl_jax._core.search.visited import Statistic

ALWAYS_TESTED = 3
"""The leading candidates: the best order's set, the empty set and the full set.

The last two guard against what no order describes, such as a hidden cause of two outcomes.
"""

_EMPTY = 1
_HINT = 2.5**2  # a t² above this may be an edge
_STARTS = 4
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
    return ALWAYS_TESTED + 2 * m + _STARTS


def fit(data: Data, exact: Exact, place: Array) -> Candidates:
    """Search for the best order, and list the sets that it and its rivals imply."""
    m = len(place)
    cap = 2 * jnp.log(data.weights.sum())
    allowed = ~jnp.eye(m, dtype=bool) & (data.scale[-m:] > 0)

    def around(masks: Array) -> Tableau:
        return jax.lax.map(
            lambda k: linearise(exact, data, k, masks[k] & allowed[k]), jnp.arange(m)
        )

    def search(state: tuple) -> tuple:
        positions, _, _, masks, _, rounds = state
        bases = around(masks)
        patterns = 1 + rounds * _STARTS + jnp.arange(_STARTS)
        positions, scores = jax.vmap(improve, (None, 0, None, 0))(bases, positions, cap, patterns)
        best = predecessors(positions[scores.argmin()])
        # Logistic t-values hold near the sets they were taken at, so follow the order as it moves.
        is_stale = jnp.any(data.binary[-m:] & jnp.any(best != masks, axis=1))
        return positions, scores, bases, best, is_stale, rounds + 1

    blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(around, allowed))
    positions, scores, bases, best, _, _ = jax.lax.while_loop(
        lambda state: state[4] & (state[5] < _MAX_ROUNDS),
        search,
        (scattered(place, _STARTS), jnp.zeros(_STARTS), blank, allowed, jnp.array(True), 0),
    )

    position = positions[scores.argmin()]
    current = in_order(bases, position)
    costs = jax.lax.map(lambda v: move_costs(bases, current, position, v, cap), jnp.arange(m))
    lifted = jax.vmap(among_others, (None, 0))(position, jnp.arange(m))
    slots = jnp.arange(m)

    def of_outcome(k: Array) -> tuple[Array, Array]:
        own_moves = lifted[k] < slots[:, None]
        # The cheapest move of each other outcome to the far side of this one.
        crosses = (slots <= lifted[:, k, None]) != best[k][:, None]
        crossing = costs.min(axis=1, where=crosses & allowed[k][:, None], initial=_RULED_OUT)
        rivals = positions < positions[:, k, None]
        masks = [
            best[k],
            jnp.zeros(m, bool),
            allowed[k],
            own_moves,
            single_flips(best[k], allowed[k]),
        ]
        excess = [jnp.zeros(ALWAYS_TESTED), costs[k], crossing, scores - scores.min()]
        penalties = jnp.maximum(jnp.concatenate(excess) - cap, 0)
        return jnp.vstack([*masks, rivals]) & allowed[k], penalties

    masks, penalties = jax.vmap(of_outcome)(jnp.arange(m))
    return Candidates(masks, penalties, ~_descendants(current, position), cap)


def _descendants(current: Tableau, position: Array) -> Array:
    """(p, m) Whether a path of possible edges leads from each X to each outcome."""
    hints, m = jax.vmap(squared_t)(current) > _HINT, len(position)
    from_x, from_y = hints[:, :-m], hints[:, -m:]

    def extend(reached: Array, k: Array) -> tuple[Array, None]:
        return reached.at[:, k].set(from_x[k] | jnp.any(reached & from_y[k], axis=1)), None

    return jax.lax.scan(extend, from_x.T, jnp.argsort(position))[0]
