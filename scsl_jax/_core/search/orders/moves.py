"""Improving an order of the outcomes by moving one at a time. An order is each one's position."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from scsl_jax._core.search.orders.score import Tableau, condition, score, toggle

_LEAST_GAIN = 0.1  # in edges
_MOST_MOVES = 12


def predecessors(position: Array) -> Array:
    """(m, m) Row k marks the outcomes before Y_k."""
    return position < position[:, None]


def in_order(bases: Tableau, position: Array) -> Tableau:
    """Every outcome's regression on its predecessors."""
    return jax.vmap(condition, (0, 0, None))(bases, predecessors(position), jnp.argsort(position))


def total_score(current: Tableau, cap: Array) -> Array:
    """The score of an order, from its regressions."""
    return jax.vmap(score, (0, None))(current, cap).sum()


def among_others(position: Array, moved: Array) -> Array:
    """The positions once one outcome is lifted out; that one is put last."""
    closed_up = position - (position > position[moved])
    return closed_up.at[moved].set(len(position) - 1)


def move_costs(
    bases: Tableau, current: Tableau, position: Array, moved: Array, cap: Array
) -> Array:
    """(m,) How the score changes when one outcome moves to each position."""
    others = jnp.argsort(among_others(position, moved))[:-1]

    def grow(tableau: Tableau, member: Array) -> tuple[Tableau, Array]:
        return toggle(tableau, member), score(tableau, cap)

    last, own = jax.lax.scan(grow, jax.tree.map(lambda leaf: leaf[moved], bases), others)
    # Each outcome that it passes loses it as a regressor.
    change = jax.vmap(lambda t: score(t, cap, moved) - score(t, cap))(current)
    on_passing = jnp.where(position > position[moved], change, -change)[others]
    totals = jnp.append(own, score(last, cap)) + jnp.append(0, jnp.cumsum(on_passing))
    return totals - totals[position[moved]]


class Settled(NamedTuple):
    """An order, and what is known of those around it."""

    position: Array
    current: Tableau  # see ``in_order``
    costs: Array  # (m, m) of moving each outcome to each position


def settle(bases: Tableau, position: Array, cap: Array) -> Settled:
    """Make the best of all single moves, until none gains."""
    m = len(position)

    def look(position: Array) -> Settled:
        current = in_order(bases, position)
        costs = jax.vmap(lambda moved: move_costs(bases, current, position, moved, cap))
        return Settled(position, current, costs(jnp.arange(m)))

    def step(state: tuple) -> tuple:
        _, position, _, moves = state
        here = look(position)
        moved, target = jnp.divmod(here.costs.argmin(), m)
        lifted = among_others(position, moved)
        after = (lifted + (lifted >= target)).at[moved].set(target)
        return here, after, here.costs.min() < -_LEAST_GAIN * cap, moves + 1

    blank = Settled(position, bases, jnp.zeros((m, m)))
    start = blank, position, jnp.array(True), 0
    return jax.lax.while_loop(lambda state: state[2] & (state[3] <= _MOST_MOVES), step, start)[0]
