"""The stages that use the amortised statistic alone: a quick screen, then the full search."""

import jax.numpy as jnp
from jax import Array

from scsl_jax._core.context import Context, problem
from scsl_jax._core.form import Form
from scsl_jax._core.pair import Pair, Stage, has_stopped, is_settled, move_on
from scsl_jax._core.refit.shortlist import is_influential
from scsl_jax._core.search.visited import Visited

_LEAST_STARTS = 8


def screen(context: Context, pair: Pair, form: Form) -> Pair:
    """A little searching, which is enough to stop most null pairs."""
    way = form.way
    visited = way.screen(problem(context, pair.j, pair.k, form), pair.steps)
    done = len(visited.masks) * pair.steps
    pair = _record(pair, visited, done)
    # Where every descent ends about as low, more starts would find nothing new.
    highest = jnp.maximum(pair.highest, jnp.abs(visited.statistics).max())
    is_open = is_influential(highest - jnp.abs(pair.statistic), pair.statistic)
    goes_on = (pair.steps + 1 < way.rounds) & (
        is_open | (done + len(visited.masks) < _LEAST_STARTS)
    )
    after = _after_search(context, pair, form)
    stage = jnp.where(goes_on, Stage.SCREEN, Stage.SEARCH if way.searches else after)
    stage = jnp.where(has_stopped(pair.statistic, context.log_stop_p), after, stage)
    return move_on(pair._replace(highest=highest), stage)


def search(context: Context, pair: Pair, form: Form) -> Pair:
    """The whole search of a pair that passed the screen."""
    visited, penalty = form.way.search(problem(context, pair.j, pair.k, form))
    # A penalty belongs to its set, so a search that has one must not lose to the screen.
    pair = pair._replace(
        statistic=jnp.where(penalty > 0, jnp.inf, pair.statistic), pending_penalty=penalty
    )
    pair = _record(pair, visited, len(pair.trace) - len(visited.masks))
    return move_on(pair, _after_search(context, pair, form))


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


def _after_search(context: Context, pair: Pair, form: Form) -> Array:
    """A pair that has stopped may still need the test of its total effect."""
    is_over = is_settled(context, pair.j, pair.k, jnp.stack([pair.statistic, pair.total])).all()
    return jnp.where(form.cfg.refit & ~is_over, Stage.REFIT, Stage.DESCRIBE)
