"""Improving an order of the outcomes by moving one at a time. An order is each one's position."""

import jax
import jax.numpy as jnp
from jax import Array

from scsl_jax._core.orders.score import Tableau, condition, score, toggle
from scsl_jax._core.scatter import scatter

_WARM_PASSES = 8
_COLD_PASSES = 1
_HEAT = 0.5  # the most noise on a move's cost, in edges


def predecessors(position: Array) -> Array:
    """(m, m) Row k marks the outcomes before Y_k."""
    return position < position[:, None]


def in_order(bases: Tableau, position: Array) -> Tableau:
    """Every outcome's regression on its predecessors."""
    return jax.vmap(condition)(bases, predecessors(position))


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
    change = jax.vmap(lambda t: score(toggle(t, moved), cap) - score(t, cap))(current)
    on_passing = jnp.where(position > position[moved], change, -change)[others]
    totals = jnp.append(own, score(last, cap)) + jnp.append(0, jnp.cumsum(on_passing))
    return totals - totals[position[moved]]


def scattered(place: Array, count: int) -> Array:
    """(count, m) Orders to start from."""
    draws = jax.vmap(scatter, (None, 0))(place, 1 + jnp.arange(count))
    return jnp.argsort(jnp.argsort(draws))


def improve(bases: Tableau, position: Array, cap: Array, pattern: Array) -> tuple[Array, Array]:
    """Move each outcome in turn to its best position, over and over. Returns the order and score.

    Reversing a chain takes several moves of which only the last gains anything. So the early passes
    add noise to the costs, less than an edge's worth, which lets an order wander among its equals.
    """
    m = len(position)

    def one_pass(position: Array, count: Array) -> tuple[Array, Array]:
        heat = jnp.where(count < _WARM_PASSES, _HEAT * cap, 0)

        def move(state: tuple[Tableau, Array], moved: Array) -> tuple[tuple[Tableau, Array], None]:
            current, before = state
            noise = scatter((count * m + position[moved]) * m + jnp.arange(m), pattern)
            target = jnp.argmin(move_costs(bases, current, before, moved, cap) + heat * noise)
            lifted = among_others(before, moved)
            after = (lifted + (lifted >= target)).at[moved].set(target)
            passed = (before > before[moved]) != (after > target)
            current = jax.vmap(toggle, (0, None, 0))(current, moved, passed)
            own = condition(jax.tree.map(lambda leaf: leaf[moved], bases), after < target)
            return (jax.tree.map(lambda a, new: a.at[moved].set(new), current, own), after), None

        # Each pass starts from fresh sweeps, so that rounding errors do not pile up.
        start = in_order(bases, position), position
        (end, after), _ = jax.lax.scan(move, start, jnp.argsort(position))
        return after, jax.vmap(score, (0, None))(end, cap).sum()

    position, totals = jax.lax.scan(one_pass, position, jnp.arange(_WARM_PASSES + _COLD_PASSES))
    return position, totals[-1]
