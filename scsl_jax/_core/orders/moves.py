"""Improving an order of the outcomes by moving one at a time. An order is each one's position."""

import jax
import jax.numpy as jnp
from jax import Array

from scsl_jax._core.orders.score import Tableau, condition, score, toggle

_MAX_PASSES = 12
_LEAST_GAIN = 0.5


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


def improve(bases: Tableau, position: Array, cap: Array) -> tuple[Array, Array]:
    """Move outcomes until no move lowers the score. Returns the order and its score."""

    def move(state: tuple[Tableau, Array], moved: Array) -> tuple[tuple[Tableau, Array], None]:
        current, before = state
        costs = move_costs(bases, current, before, moved, cap)
        target = jnp.where(costs.min() < -_LEAST_GAIN, costs.argmin(), before[moved])
        lifted = among_others(before, moved)
        after = (lifted + (lifted >= target)).at[moved].set(target)
        passed = predecessors(before)[:, moved] != predecessors(after)[:, moved]
        current = jax.vmap(toggle, (0, None, 0))(current, moved, passed)
        own = condition(jax.tree.map(lambda leaf: leaf[moved], bases), after < target)
        return (jax.tree.map(lambda all_, one: all_.at[moved].set(one), current, own), after), None

    def one_pass(state: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
        before, _, _, passes = state
        # Each pass starts from fresh sweeps, so that rounding errors do not pile up.
        (end, after), _ = jax.lax.scan(move, (in_order(bases, before), before), jnp.argsort(before))
        total = jax.vmap(score, (0, None))(end, cap).sum()
        return after, total, jnp.any(after != before), passes + 1

    start = position, jnp.zeros(()), jnp.array(True), jnp.array(0)
    position, total, _, _ = jax.lax.while_loop(
        lambda s: s[2] & (s[3] < _MAX_PASSES), one_pass, start
    )
    return position, total
