"""The refit stage: one exact test for each step, until a pair's shortlist is spent.

The first step is at the empty set, and gives the total effect.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.sharding import Mesh
from jax.typing import ArrayLike

from scsl_jax._core.inference import events, exact, last_layer
from scsl_jax._core.inference.exact import Hypothesis, Test
from scsl_jax._core.inference.pooling import pool_estimates, pool_scores
from scsl_jax._core.numerics.batching import (
    changes,
    map_where,
    most_urgent,
    over_devices,
    pick,
    put,
)
from scsl_jax._core.numerics.staging import Work, each, program, repeat, stacked
from scsl_jax._core.pipeline.pair import Pair, Stage, has_stopped, is_settled, move_on, urgency
from scsl_jax._core.pipeline.shared import Imputation, Shared, problem
from scsl_jax._core.pipeline.spec import Spec
from scsl_jax._core.search.shortlist import RULED_OUT, choose, is_material, penalised
from scsl_jax._core.status import Status


class _Chunk(NamedTuple):
    """The next tests."""

    lanes: Array  # their pairs
    hypotheses: Hypothesis
    chunks_left: Array
    is_due: Array


def refit(
    shared: Shared,
    draws: Any,
    pairs: Pair,
    max_chunks: ArrayLike,
    spec: Spec,
    chunk: int,
    block: int,
    mesh: Mesh | None,
) -> Pair:
    """Take the waiting pairs through the stage, in at most so many chunks."""

    def step(state: tuple[Pair, _Chunk]) -> tuple[Pair, _Chunk]:
        pairs, due = state
        arguments = draws, shared.is_drawn, due.hypotheses
        if mesh is None:
            tests = test(*arguments, spec, block)
        else:
            tests = _test_on_mesh(*arguments, spec=spec, block=block, mesh=mesh)
        pairs = _record(shared, pairs, due, tests, spec=spec, block=block)
        return pairs, _next_chunk(pairs, due.chunks_left, chunk=chunk)

    start = pairs, _next_chunk(pairs, max_chunks, chunk=chunk)
    return repeat(step, start, lambda state: state[1].is_due)[0]


def test(draws: Any, is_drawn: Array, hypotheses: Hypothesis, spec: Spec, block: int) -> Test:
    """A batch of exact tests, pooled over the imputations."""

    def on(draw: Imputation) -> Test:
        assert draw.exact is not None
        if not hasattr(spec.predictor, "features"):
            tests = exact.test(draw.exact, hypotheses, block)
            if draw.events is None:
                return tests
            # A subject has a dozen spells or more.
            return events.test(draw.exact, *draw.events, hypotheses, tests, block=-(-block // 4))
        _, _, params, data = draw.amortised
        assert data is not None
        return last_layer.test(
            draw.exact, data, params, hypotheses, predictor=spec.predictor, block=block
        )

    tests = each(on, draws, is_drawn)
    return _pool_each(tests, is_drawn) if spec.imputes else tests[0]


def pooled(tests: Test, is_drawn: Array) -> Test:
    """One test from those of all the imputations, which fails if any does."""
    effect, error = pool_estimates(tests.effect, tests.error, is_drawn)
    return Test(pool_scores(tests.statistic, is_drawn), effect, error, tests.status.max())


@program(Work.NOTHING)
def _pool_each(tests: Any, is_drawn: Array) -> Test:
    return jax.vmap(pooled, (1, None))(stacked(tests), is_drawn)


@program(Work.FITS)
def _test_on_mesh(
    draws: Any, is_drawn: Array, hypotheses: Hypothesis, *, spec: Spec, block: int, mesh: Mesh
) -> Test:
    spread = over_devices(lambda both, own: test(both[0], both[1], own, spec, block), mesh)
    return spread((draws, is_drawn), hypotheses)


@program(Work.NOTHING)
def _next_chunk(pairs: Pair, chunks_left: Any, *, chunk: int) -> _Chunk:
    lanes, is_live = most_urgent(urgency(pairs, Stage.REFIT), chunk)
    mask = pairs.pending[lanes] & (pairs.steps[lanes, None] > 0)
    a, k = (index[lanes].astype(jnp.int32) for index in (pairs.j, pairs.k))
    is_due = is_live[0] & (chunks_left > 0)
    return _Chunk(lanes, Hypothesis(a, k, mask, is_live), chunks_left - 1, is_due)


@program(Work.SETS)
def _record(
    shared: Shared, pairs: Pair, due: _Chunk, tests: Test, *, spec: Spec, block: int
) -> Pair:
    def of_lane(i: Array) -> Pair:
        pair = pick(pairs, due.lanes[i])
        return changes(pair, _after_test(shared, pair, pick(tests, i), spec))

    is_live = due.hypotheses.is_live
    return put(pairs, due.lanes, is_live, map_where(of_lane, is_live, block))


def _after_test(shared: Shared, pair: Pair, test: Test, spec: Spec) -> Pair:
    """Keep the set that was tested if it is the best, and choose the next."""
    is_first, counts_empty_set = pair.steps == 0, spec.strategy.counts_empty_set
    tested, (z, effect, error, status) = pair.pending & ~is_first, test
    penalty = jnp.where(is_first, 0 if counts_empty_set else RULED_OUT, pair.pending_penalty)
    statistic = penalised(z, penalty)
    is_best = jnp.where(
        is_first,
        ~is_settled(shared, pair.j, pair.k, pair.statistic),
        jnp.abs(statistic) < jnp.abs(pair.statistic),
    )
    is_best |= status != Status.OK
    has_moved = is_material(pair.statistic, statistic)
    previous = jnp.where(is_first, tested, pair.mask)
    # An event's total effect is known already, from its model on all X.
    is_total = is_first & ~shared.is_event[pair.k]
    effect = jnp.where(is_first & ~is_total, pair.total_effect, effect)
    pair = pair._replace(
        mask=jnp.where(is_best, tested, pair.mask),
        statistic=jnp.where(is_best, statistic, pair.statistic),
        unpenalised=jnp.where(is_best, z, pair.unpenalised),
        effect=jnp.where(is_best, effect, pair.effect),
        status=status,
        total=jnp.where(is_first, z, pair.total),
        total_effect=jnp.where(is_total, effect, pair.total_effect),
        total_error=jnp.where(is_total, error, pair.total_error),
    )

    candidates = spec.strategy.shortlist(
        problem(shared, pair.j, pair.k, spec), pair.mask, pair.statistic
    )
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
    goes_on = (has_more | waits) & ~has_stopped(pair.statistic, shared.log_stop_p)
    return move_on(pair, jnp.where(goes_on, Stage.REFIT, Stage.DESCRIBE))
