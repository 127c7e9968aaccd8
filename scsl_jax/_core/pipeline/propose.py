"""The stages that use the amortised statistic alone: a quick screen, then the full search."""

import jax.numpy as jnp
from jax import Array

from scsl_jax._core.pipeline.pair import Pair, Stage, has_stopped, is_settled, move_on
from scsl_jax._core.pipeline.shared import Shared, problem
from scsl_jax._core.pipeline.spec import Spec
from scsl_jax._core.search.shortlist import is_influential
from scsl_jax._core.search.visited import Visited

_LEAST_STARTS = 8


def screen(shared: Shared, pair: Pair, spec: Spec) -> Pair:
    """A little searching, which is enough to stop most null pairs."""
    strategy = spec.strategy
    visited = strategy.screen(problem(shared, pair.j, pair.k, spec), pair.steps)
    done = len(visited.masks) * pair.steps
    pair = _record(pair, visited, done)
    # Where every descent ends about as low, more starts would find nothing new.
    highest = jnp.maximum(pair.highest, jnp.abs(visited.statistics).max())
    is_open = is_influential(highest - jnp.abs(pair.statistic), pair.statistic)
    goes_on = (pair.steps + 1 < strategy.rounds) & (
        is_open | (done + len(visited.masks) < _LEAST_STARTS)
    )
    after = _after_search(shared, pair, spec)
    stage = jnp.where(goes_on, Stage.SCREEN, Stage.SEARCH if strategy.searches else after)
    stage = jnp.where(has_stopped(pair.statistic, shared.log_stop_p), after, stage)
    return move_on(pair._replace(highest=highest), stage)


def search(shared: Shared, pair: Pair, spec: Spec) -> Pair:
    """The whole search of a pair that passed the screen."""
    visited, penalty = spec.strategy.search(problem(shared, pair.j, pair.k, spec))
    # A penalty belongs to its set, so a search that has one must not lose to the screen.
    pair = pair._replace(
        statistic=jnp.where(penalty > 0, jnp.inf, pair.statistic), pending_penalty=penalty
    )
    pair = _record(pair, visited, len(pair.trace) - len(visited.masks))
    return move_on(pair, _after_search(shared, pair, spec))


def _record(pair: Pair, visited: Visited, offset: Array | int) -> Pair:
    """Keep the best set so far, which is also the one that the refit will test."""
    mask, statistic = visited.best()
    is_worse = jnp.abs(statistic) >= jnp.abs(pair.statistic)
    mask = jnp.where(is_worse, pair.mask, mask)
    if len(pair.trace):
        steps = offset + jnp.arange(len(visited.statistics))
        pair = pair._replace(trace=pair.trace.at[steps].set(jnp.abs(visited.statistics)))
    statistic = jnp.where(is_worse, pair.statistic, statistic)
    return pair._replace(mask=mask, pending=mask, statistic=statistic)


def _after_search(shared: Shared, pair: Pair, spec: Spec) -> Array:
    """A pair that has stopped may still need the test of its total effect."""
    is_over = is_settled(shared, pair.j, pair.k, pair.statistic)
    is_over &= has_stopped(pair.total, shared.log_stop_p)
    if spec.strategy.counts_empty_set:
        is_over |= jnp.isfinite(pair.total)  # too weak to be worth exact tests
    return jnp.where(spec.cfg.refit & ~is_over, Stage.REFIT, Stage.DESCRIBE)
