"""Steepest descent of |T| by single flips."""

from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
from jax import Array

from scsl_jax._core.search.visited import Statistic, Visited, visit

_LEAST_GAIN = 1e-3


class Walk(Protocol):
    """A statistic seen from one set, for predictors that can score its neighbours cheaply."""

    def start(self, mask: Array) -> Any:
        """The state at a set."""

    def flip(self, state: Any, member: Array) -> Any:
        """The state with one outcome added or removed."""

    def look(self, state: Any) -> tuple[Array, Array, Array]:
        """The set, its statistic, and the (m,) statistics one flip away."""


class PlainWalk(NamedTuple):
    """The walk of any statistic: its state is the mask, and each neighbour is scored afresh."""

    statistic: Statistic
    allowed: Array

    def start(self, mask: Array) -> Array:
        return mask

    def flip(self, state: Array, member: Array) -> Array:
        return state ^ (jnp.arange(len(state)) == member)

    def look(self, state: Array) -> tuple[Array, Array, Array]:
        masks = jnp.vstack([state, single_flips(state, self.allowed)])
        statistics = visit(self.statistic, masks).statistics
        return state, statistics[0], statistics[1:]


def single_flips(mask: Array, allowed: Array) -> Array:
    """(m, m) The mask with each member flipped in turn, if it is allowed."""
    return mask ^ jnp.diag(allowed)


def descend(walk: Walk, allowed: Array, starts: Array) -> Visited:
    """The local minimum of |T| below each of the (count, m) starts."""

    def step(carry: tuple) -> tuple:
        state, _, _, _, steps = carry
        mask, statistic, neighbours = walk.look(state)
        sizes = jnp.where(allowed, jnp.abs(neighbours), jnp.inf)
        gains = sizes.min() < jnp.abs(statistic) - _LEAST_GAIN
        return walk.flip(state, sizes.argmin()), mask, statistic, gains, steps + 1

    def from_start(mask: Array) -> Visited:
        start = walk.start(mask), mask, jnp.zeros(()), jnp.array(True), 0
        end = jax.lax.while_loop(lambda c: c[3] & (c[4] <= 2 * len(mask)), step, start)
        return Visited(end[1], end[2])

    return jax.vmap(from_start)(starts)
