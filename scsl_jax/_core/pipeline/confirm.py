"""The refit stage: one exact test for each step, until a pair's shortlist is spent.

The first step is at the empty set, and gives the total effect.
"""

import jax.numpy as jnp
from jax import Array

from scsl_jax._core.inference import exact, last_layer
from scsl_jax._core.inference.exact import Test
from scsl_jax._core.inference.pooling import pool_estimates, pool_scores
from scsl_jax._core.pipeline.pair import Pair, Stage, has_stopped, is_settled, move_on
from scsl_jax._core.pipeline.shared import Draw, Shared, problem
from scsl_jax._core.pipeline.spec import Spec
from scsl_jax._core.search.shortlist import RULED_OUT, Shortlist, choose, is_material, penalised
from scsl_jax._core.status import Status


def refit(context: Shared, pair: Pair, spec: Spec) -> Pair:
    """Test the pending set exactly, keep it if it is the best, and choose the next."""
    is_first, counts_empty_set = pair.steps == 0, spec.strategy.counts_empty_set
    tested = pair.pending & ~is_first
    penalty = jnp.where(is_first, 0 if counts_empty_set else RULED_OUT, pair.pending_penalty)
    z, effect, error, status = test(context, pair.j, pair.k, tested, spec)
    statistic = penalised(z, penalty)
    is_best = jnp.where(
        is_first,
        ~is_settled(context, pair.j, pair.k, pair.statistic),
        jnp.abs(statistic) < jnp.abs(pair.statistic),
    )
    is_best |= status != Status.OK
    has_moved = is_material(pair.statistic, statistic)
    previous = jnp.where(is_first, tested, pair.mask)
    pair = pair._replace(
        mask=jnp.where(is_best, tested, pair.mask),
        statistic=jnp.where(is_best, statistic, pair.statistic),
        unpenalised=jnp.where(is_best, z, pair.unpenalised),
        effect=jnp.where(is_best, effect, pair.effect),
        status=status,
        total=jnp.where(is_first, z, pair.total),
        total_effect=jnp.where(is_first, effect, pair.total_effect),
        total_error=jnp.where(is_first, error, pair.total_error),
    )

    candidates = shortlist(context, pair, spec)
    known = jnp.all(candidates.masks == jnp.stack([tested, previous])[:, None], axis=-1).any(axis=0)
    known &= candidates.penalties >= penalty  # else it may yet do better
    # After a move the flips are new sets. Each move lowers |z| by a margin, so this ends.
    tried = known | (pair.tried & ~(candidates.is_flip & has_moved))
    choice, has_more = choose(candidates, tried, pair.unpenalised, pair.statistic)
    # The set that the search found comes second.
    waits = is_first & (pair.pending.any() | (not counts_empty_set))
    pair = pair._replace(
        tried=tried | ((jnp.arange(len(tried)) == choice) & ~waits),
        pending=jnp.where(waits, pair.pending, candidates.masks[choice]),
        pending_penalty=jnp.where(waits, pair.pending_penalty, candidates.penalties[choice]),
    )
    goes_on = (has_more | waits) & ~has_stopped(pair.statistic, context.log_stop_p)
    return move_on(pair, jnp.where(goes_on, Stage.REFIT, Stage.DESCRIBE))


def shortlist(context: Shared, pair: Pair, spec: Spec) -> Shortlist:
    """The sets that a pair may refit, given its best so far."""
    return spec.strategy.shortlist(
        problem(context, pair.j, pair.k, spec), pair.mask, pair.statistic
    )


def test(context: Shared, a: Array, k: Array, mask: Array, spec: Spec) -> Test:
    """The exact test of column ``a`` against Y_k at one set, pooled over the imputations."""

    def on(draw: Draw) -> Test:
        assert draw.exact is not None
        subject = draw.data, a, k, mask
        if features := getattr(spec.predictor, "features", None):
            learned = features(draw.params, *subject)
            return last_layer.test(draw.exact, *subject, spec.all_binary, learned)
        return exact.test(draw.exact, *subject, spec.all_binary)

    return pooled(context.each(on), context.is_drawn)


def pooled(tests: Test, is_drawn: Array) -> Test:
    """One test from those of all the imputations, which fails if any does."""
    effect, error = pool_estimates(tests.effect, tests.error, is_drawn)
    return Test(pool_scores(tests.statistic, is_drawn), effect, error, tests.status.max())
