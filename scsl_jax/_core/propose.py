"""The stages that use the amortised statistic alone: a quick screen, then the full search."""

import jax
import jax.numpy as jnp
from jax import Array

from scsl_jax._core.config import Config
from scsl_jax._core.context import Context, Problem, problem
from scsl_jax._core.orders import ALWAYS_TESTED
from scsl_jax._core.pair import Pair, Stage, move_on
from scsl_jax._core.refit.shortlist import penalised
from scsl_jax._core.search import published
from scsl_jax._core.search.descent import descend
from scsl_jax._core.search.visited import Visited, chain, visit

_SCREEN_STEPS = 8


def tries_every_subset(m: int, cfg: Config) -> bool:
    """Whether the search is exhaustive, by request or because that is within its budget."""
    budget = {"hybrid": cfg.gumbel_steps + cfg.samples, "random": cfg.samples}.get(cfg.search, 0)
    is_cheaper = 2 ** (m - 1) <= max(budget + cfg.descents * m, 1)
    return cfg.sets == "all" and (cfg.search == "exhaustive" or is_cheaper)


def needs_screen(m: int, cfg: Config) -> bool:
    """Whether a screen can save work. A trace needs the whole search of every pair."""
    is_small = tries_every_subset(m, cfg) and 2 ** (m - 1) <= 8 * _SCREEN_STEPS
    is_long = cfg.descents > 0 or cfg.sets == "ordered" or cfg.gumbel_steps > 2 * _SCREEN_STEPS
    return is_long and cfg.stop_p < 1 and not (is_small or cfg.trace)


def screen(context: Context, pair: Pair, cfg: Config) -> Pair:
    """A small part of the search, which is enough to stop most null pairs."""
    task = problem(context, pair.j, pair.k, cfg)
    if context.ordered is not None:
        visited = visit(task.statistic, context.ordered.masks[pair.k, :ALWAYS_TESTED])
    elif cfg.descents:
        visited = descend(task.walk, task.allowed, _extremes(task.allowed))
    else:
        visited = _published(task, context.y_place, cfg, _SCREEN_STEPS, _SCREEN_STEPS)
    mask, statistic = visited.best()
    return move_on(pair._replace(mask=mask, statistic=statistic), Stage.SEARCH, cfg)


def search(context: Context, pair: Pair, cfg: Config) -> Pair:
    """Find the set with the smallest amortised |T|, and hand it to the refit."""
    visited, penalties = explore(context, pair.j, pair.k, cfg)
    mask, statistic = visited.best()
    penalty = penalties[jnp.argmin(jnp.abs(visited.statistics))]
    screen_won = jnp.abs(pair.statistic) < jnp.abs(statistic)
    mask = jnp.where(screen_won, pair.mask, mask)
    pair = pair._replace(
        mask=mask,
        statistic=jnp.where(screen_won, pair.statistic, statistic),
        trace=visited.trace() if cfg.trace else pair.trace,
        pending=mask,
        pending_penalty=jnp.where(screen_won, 0, penalty),
    )
    return move_on(pair, Stage.REFIT if cfg.refit else Stage.DESCRIBE, cfg)


def explore(context: Context, j: Array, k: Array, cfg: Config) -> tuple[Visited, Array]:
    """Every set that one pair's search tries, and the penalty that its statistic includes."""
    task = problem(context, j, k, cfg)
    if context.ordered is not None:
        masks, statistics = visit(task.statistic, context.ordered.masks[k])
        penalties = context.ordered.penalties[k]
        return Visited(masks, penalised(statistics, penalties)), penalties
    if tries_every_subset(len(task.allowed), cfg):
        visited = published.exhaustive_search(task.statistic, task.allowed)
    else:
        visited = _published(task, context.y_place, cfg, cfg.gumbel_steps, cfg.samples)
        if cfg.descents:
            key, m = jax.random.split(task.key)[0], len(task.allowed)
            drawn = jax.random.bernoulli(key, shape=(cfg.descents, m))[:, context.y_place]
            # The extremes are the screen's starts; repeating them lets the screen be skipped.
            starts = jnp.vstack([visited.best()[0], _extremes(task.allowed), drawn & task.allowed])
            visited = chain(visited, descend(task.walk, task.allowed, starts[: cfg.descents]))
    return visited, jnp.zeros_like(visited.statistics)


def _published(task: Problem, place: Array, cfg: Config, steps: int, samples: int) -> Visited:
    """Run one of the paper's searches, with the outcomes in their canonical order."""
    shared = task.key, lambda mask: task.statistic(mask[place]), task.allowed[jnp.argsort(place)]
    if cfg.search == "random":
        masks, statistics = published.random_search(*shared, samples)
    elif cfg.search == "gumbel":
        masks, statistics = published.gumbel_search(*shared, steps)
    else:
        masks, statistics = published.hybrid_search(*shared, steps, samples)
    return Visited(masks[:, place], statistics)


def _extremes(allowed: Array) -> Array:
    return jnp.stack([jnp.zeros_like(allowed), allowed])
