"""The stages that use the amortised statistic alone: a quick screen, then the full search."""

import jax.numpy as jnp
from jax import Array

from scsl_jax._core import sets
from scsl_jax._core.config import Config
from scsl_jax._core.context import Context, problem
from scsl_jax._core.pair import Pair, Stage, move_on
from scsl_jax._core.refit.shortlist import is_influential
from scsl_jax._core.search.visited import Visited

_LEAST_ROUNDS = 4


def screen(context: Context, pair: Pair, cfg: Config) -> Pair:
    """A little searching, which is enough to stop most null pairs."""
    way = sets.choose(cfg, len(pair.mask))
    visited = way.screen(problem(context, pair.j, pair.k, cfg), pair.steps)
    pair = _record(pair, visited, len(visited.masks) * pair.steps, cfg)
    # Where every descent ends about as low, more starts would find nothing new.
    highest = jnp.maximum(pair.highest, jnp.abs(visited.statistics).max())
    is_open = is_influential(highest - jnp.abs(pair.statistic), pair.statistic)
    goes_on = (pair.steps + 1 < way.rounds) & (is_open | (pair.steps + 1 < _LEAST_ROUNDS))
    following = Stage.SEARCH if way.searches else _after_search(cfg)
    return move_on(pair._replace(highest=highest), jnp.where(goes_on, Stage.SCREEN, following), cfg)


def search(context: Context, pair: Pair, cfg: Config) -> Pair:
    """The whole search of a pair that passed the screen."""
    way = sets.choose(cfg, len(pair.mask))
    visited, penalty = way.search(problem(context, pair.j, pair.k, cfg))
    # A penalty belongs to its set, so a search that has one must not lose to the screen.
    pair = pair._replace(
        statistic=jnp.where(penalty > 0, jnp.inf, pair.statistic), pending_penalty=penalty
    )
    pair = _record(pair, visited, len(pair.trace) - len(visited.masks), cfg)
    return move_on(pair, _after_search(cfg), cfg)


def _record(pair: Pair, visited: Visited, offset: Array | int, cfg: Config) -> Pair:
    """Keep the best set so far, which is also the first that the refit will test."""
    mask, statistic = visited.best()
    is_worse = jnp.abs(statistic) >= jnp.abs(pair.statistic)
    mask = jnp.where(is_worse, pair.mask, mask)
    if cfg.trace:
        steps = offset + jnp.arange(len(visited.statistics))
        pair = pair._replace(trace=pair.trace.at[steps].set(jnp.abs(visited.statistics)))
    statistic = jnp.where(is_worse, pair.statistic, statistic)
    return pair._replace(mask=mask, pending=mask, statistic=statistic)


def _after_search(cfg: Config) -> Stage:
    return Stage.REFIT if cfg.refit else Stage.DESCRIBE
