"""The refit stage: one exact test for each step, until a pair's shortlist is spent."""

import jax.numpy as jnp

from scsl_jax._core.config import Config
from scsl_jax._core.context import Context, problem
from scsl_jax._core.orders import ALWAYS_TESTED
from scsl_jax._core.pair import Pair, Stage, move_on
from scsl_jax._core.predictors import resolve
from scsl_jax._core.refit import exact, last_layer
from scsl_jax._core.refit.shortlist import Shortlist, choose, is_influential, is_material, penalised
from scsl_jax._core.refit.tail import Test
from scsl_jax._core.search.descent import single_flips
from scsl_jax._core.search.subsets import all_subsets
from scsl_jax._core.search.visited import visit
from scsl_jax._core.status import Status


def refit(context: Context, pair: Pair, cfg: Config) -> Pair:
    """Test the pending set exactly, keep it if it is the best, and choose the next."""
    tested = pair.pending
    z, effect, status = _test(context, pair, cfg)
    statistic = penalised(z, pair.pending_penalty)
    is_first = pair.steps == 0
    is_best = is_first | (jnp.abs(statistic) < jnp.abs(pair.statistic)) | (status != Status.OK)
    has_moved = is_material(pair.statistic, statistic)
    previous = pair.mask
    pair = pair._replace(
        mask=jnp.where(is_best, tested, pair.mask),
        statistic=jnp.where(is_best, statistic, pair.statistic),
        unpenalised=jnp.where(is_best, z, pair.unpenalised),
        effect=jnp.where(is_best, effect, pair.effect),
        status=status,
    )

    candidates = shortlist(context, pair, cfg)
    known = jnp.all(candidates.masks == jnp.stack([tested, previous])[:, None], axis=-1).any(axis=0)
    # After a move the flips are new sets. Each move lowers |z| by a margin, so this ends.
    known &= candidates.penalties >= pair.pending_penalty  # else it may yet do better
    tried = known | (pair.tried & ~(candidates.is_flip & has_moved))
    choice, has_more = choose(candidates, tried, pair.unpenalised, pair.statistic)
    pair = pair._replace(
        tried=tried.at[choice].set(True),
        pending=candidates.masks[choice],
        pending_penalty=candidates.penalties[choice],
    )
    return move_on(pair, jnp.where(has_more, Stage.REFIT, Stage.DESCRIBE), cfg)


def shortlist(context: Context, pair: Pair, cfg: Config) -> Shortlist:
    """The sets that a pair may refit, given its best so far."""
    task, best = problem(context, pair.j, pair.k, cfg), pair.mask
    if context.ordered is not None:
        masks, penalties = context.ordered.of_pair(pair.j, pair.k, task.statistic)
        guide = visit(task.statistic, jnp.vstack([best, masks])).statistics
        required = jnp.arange(len(masks)) < ALWAYS_TESTED
        return Shortlist(masks, required, guide[1:] - guide[0], penalties, jnp.zeros_like(required))
    if context.predecessors is None:
        masks = all_subsets(task.allowed, len(best) - 1)
        zeros = jnp.zeros(len(masks))
        return Shortlist(masks, zeros == 0, zeros, zeros, zeros != 0)

    extremes = jnp.zeros_like(best), jnp.ones_like(best)
    landmarks = jnp.vstack([context.predecessors[pair.k], *extremes]) & task.allowed
    _, here, neighbours = task.walk.look(task.walk.start(best))
    guide = jnp.append(visit(task.statistic, landmarks).statistics, neighbours)
    is_flip = jnp.arange(len(guide)) >= len(landmarks)
    shifts = jnp.where(jnp.append(jnp.ones(len(landmarks), bool), task.allowed), guide - here, 0)

    # Where no set moves the amortised statistic, the outcomes have no bearing on the pair and one
    # exact test stands for all. Likewise one landmark stands for those that score the same.
    is_rugged = is_influential(shifts, pair.statistic).any()
    alike = ~is_influential(guide - guide[:, None], pair.statistic)
    required = ~is_flip & is_rugged & ~jnp.tril(alike, -1).any(axis=1)
    masks = jnp.vstack([landmarks, single_flips(best, task.allowed)])
    return Shortlist(masks, required, shifts, jnp.zeros_like(shifts), is_flip)


def _test(context: Context, pair: Pair, cfg: Config) -> Test:
    assert context.exact is not None
    subject = context.data, pair.j, pair.k, pair.pending
    features = getattr(resolve(cfg.predictor), "features", None)
    if features is None:
        return exact.test(context.exact, *subject)
    return last_layer.test(context.exact, *subject, features(context.params, *subject))
