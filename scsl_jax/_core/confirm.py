"""The refit stage: one exact test for each step, until a pair's shortlist is spent."""

import jax.numpy as jnp

from scsl_jax._core import sets
from scsl_jax._core.config import Config
from scsl_jax._core.context import Context, problem
from scsl_jax._core.pair import Pair, Stage, move_on
from scsl_jax._core.predictors import resolve
from scsl_jax._core.refit import exact, last_layer
from scsl_jax._core.refit.shortlist import Shortlist, choose, is_material, penalised
from scsl_jax._core.refit.tail import Test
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
    task = problem(context, pair.j, pair.k, cfg)
    return sets.choose(cfg, len(pair.mask)).shortlist(task, pair.mask, pair.statistic)


def _test(context: Context, pair: Pair, cfg: Config) -> Test:
    assert context.exact is not None
    subject = context.data, pair.j, pair.k, pair.pending
    features = getattr(resolve(cfg.predictor), "features", None)
    if features is None:
        return exact.test(context.exact, *subject)
    return last_layer.test(context.exact, *subject, features(context.params, *subject))
