"""The stages that use the amortised statistic alone: a quick screen, then the full search."""

import jax.numpy as jnp
from jax import Array

from scsl_jax._core.config import Config
from scsl_jax._core.context import Context, Problem, problem
from scsl_jax._core.orders import ALWAYS_TESTED, Candidates, candidate_count
from scsl_jax._core.pair import Pair, Stage, move_on
from scsl_jax._core.refit.shortlist import is_influential, penalised
from scsl_jax._core.scatter import scatter
from scsl_jax._core.search import published
from scsl_jax._core.search.descent import descend
from scsl_jax._core.search.gumbel import learn_logits
from scsl_jax._core.search.visited import Visited, visit

_LEAST_ROUNDS = 4
_SCREEN_STEPS = 20  # of the Gumbel search, when there is no descent to screen with


def stages(m: int, cfg: Config) -> list[Stage]:
    """Which of the two stages these settings use."""
    if _descent_rounds(m, cfg):
        return [Stage.SCREEN, *[Stage.SEARCH] * (cfg.search != "descent")]
    # Any other screen only repeats the start of the search, to stop pairs sooner.
    is_gradient = cfg.search in ("gumbel", "hybrid") and cfg.gumbel_steps > 2 * _SCREEN_STEPS
    is_long = cfg.sets == "ordered" or (is_gradient and not _is_within_budget(m, cfg))
    return [*[Stage.SCREEN] * (is_long and cfg.stop_p < 1 and not cfg.trace), Stage.SEARCH]


def sets_searched(m: int, cfg: Config) -> int:
    """The length of a pair's trace: one entry for each descent, then one for each set."""
    if cfg.sets == "ordered":
        return candidate_count(m)
    is_exhaustive = cfg.search == "exhaustive" or _is_within_budget(m, cfg)
    return 2 * _descent_rounds(m, cfg) + (2 ** (m - 1) if is_exhaustive else _search_budget(cfg))


def screen(context: Context, pair: Pair, cfg: Config) -> Pair:
    """A little searching, which is enough to stop most null pairs."""
    task, m = problem(context, pair.j, pair.k, cfg), len(pair.mask)
    rounds = _descent_rounds(m, cfg)
    if context.ordered is not None:
        visited, _ = _ordered(context.ordered, task, pair, ALWAYS_TESTED)
    elif rounds:
        visited = descend(task.walk, task.allowed, _starts(context, pair) & task.allowed)
    else:
        visited = _published(task, context.y_place, cfg, is_screen=True)
    pair = _record(pair, visited, 2 * pair.steps, cfg)
    # Where every descent ends about as low, more starts would find nothing new.
    highest = jnp.maximum(pair.highest, jnp.abs(visited.statistics).max())
    is_open = is_influential(highest - jnp.abs(pair.statistic), pair.statistic)
    goes_on = (pair.steps + 1 < rounds) & (is_open | (pair.steps + 1 < _LEAST_ROUNDS))
    following = Stage.SEARCH if Stage.SEARCH in stages(m, cfg) else _after_search(cfg)
    return move_on(pair._replace(highest=highest), jnp.where(goes_on, Stage.SCREEN, following), cfg)


def search(context: Context, pair: Pair, cfg: Config) -> Pair:
    """The whole search of a pair that passed the screen."""
    task, m = problem(context, pair.j, pair.k, cfg), len(pair.mask)
    if context.ordered is not None:
        visited, penalty = _ordered(context.ordered, task, pair, candidate_count(m))
        pair = pair._replace(statistic=jnp.array(jnp.inf), pending_penalty=penalty)
    elif cfg.search == "exhaustive" or _is_within_budget(m, cfg):
        visited = published.exhaustive_search(task.statistic, task.allowed)
    else:
        visited = _published(task, context.y_place, cfg)
    pair = _record(pair, visited, 2 * _descent_rounds(m, cfg), cfg)
    return move_on(pair, _after_search(cfg), cfg)


def _starts(context: Context, pair: Pair) -> Array:
    """(2, m) Where this round's descents begin.

    First the empty and the full set, then the rough orders' sets, then scattered ones.
    """
    drawn = scatter(context.y_place, pair.steps) > 0.5
    starts = jnp.stack([drawn, ~drawn])
    if context.predecessors is None:
        return starts
    by_round = context.predecessors[pair.k].reshape(-1, *starts.shape)
    return jnp.where(
        (pair.steps > 0) & (pair.steps <= len(by_round)), by_round[pair.steps - 1], starts
    )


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


def _ordered(
    candidates: Candidates, task: Problem, pair: Pair, count: int
) -> tuple[Visited, Array]:
    """Score the leading candidates with their penalties; also give the best one's penalty."""
    masks, penalties = (a[:count] for a in candidates.of_pair(pair.j, pair.k, task.statistic))
    statistics = penalised(visit(task.statistic, masks).statistics, penalties)
    return Visited(masks, statistics), penalties[jnp.abs(statistics).argmin()]


def _published(task: Problem, place: Array, cfg: Config, is_screen: bool = False) -> Visited:
    """Run one of the paper's searches, with the outcomes in their canonical order."""
    shared = task.key, lambda mask: task.statistic(mask[place]), task.allowed[jnp.argsort(place)]
    if is_screen:
        _, visited = learn_logits(*shared, _SCREEN_STEPS)
    elif cfg.search == "random":
        visited = published.random_search(*shared, cfg.samples)
    elif cfg.search == "gumbel":
        visited = published.gumbel_search(*shared, cfg.gumbel_steps)
    else:
        visited = published.hybrid_search(*shared, cfg.gumbel_steps, cfg.samples)
    return visited._replace(masks=visited.masks[:, place])


def _after_search(cfg: Config) -> Stage:
    return Stage.REFIT if cfg.refit else Stage.DESCRIBE


def _search_budget(cfg: Config) -> int:
    steps, samples = cfg.gumbel_steps, cfg.samples
    return {"hybrid": steps + samples, "gumbel": steps + 1, "random": samples}.get(cfg.search, 0)


def _is_within_budget(m: int, cfg: Config) -> bool:
    """Whether trying every subset costs no more than the searches would."""
    return 2 ** (m - 1) <= cfg.descents * m + _search_budget(cfg)


def _descent_rounds(m: int, cfg: Config) -> int:
    return 0 if cfg.sets == "ordered" or _is_within_budget(m, cfg) else -(-cfg.descents // 2)
