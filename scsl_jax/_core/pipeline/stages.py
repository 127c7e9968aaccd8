"""The tests of all pairs as three pure steps: ``start``, ``advance`` for each stage, ``finish``.

    screen → search → refit → describe

Under ``jit`` they compile into one program. A host loop can instead call ``advance`` a few chunks
at a time, to show progress and save checkpoints, and gets the same answer.
"""

from collections.abc import Callable
from functools import partial
from itertools import compress
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.sharding import Mesh
from jax.typing import ArrayLike

from scsl_jax._core.columns.frame import Frame
from scsl_jax._core.columns.gram import LinearFit
from scsl_jax._core.columns.terms import uses
from scsl_jax._core.flexible.selection import Choice
from scsl_jax._core.inference import diagnosis
from scsl_jax._core.inference.explain import CONFOUNDERS
from scsl_jax._core.inference.pooling import pool_estimates, pool_scores
from scsl_jax._core.numerics.batching import drain, pick
from scsl_jax._core.numerics.gcm import log_p_value
from scsl_jax._core.numerics.staging import Work, each, first, program, stacked
from scsl_jax._core.pipeline import confirm, propose
from scsl_jax._core.pipeline.adjustment import Adjustment
from scsl_jax._core.pipeline.describe import describe
from scsl_jax._core.pipeline.pair import Pair, Stage, has_stopped, urgency
from scsl_jax._core.pipeline.shared import Shared, imputations
from scsl_jax._core.pipeline.spec import Sizes, Spec
from scsl_jax._core.predictors import linear
from scsl_jax._core.regression.solver import Regressions
from scsl_jax._core.search.strategies.interface import Strategy
from scsl_jax._core.status import Status

_FEW_PAIRS = 200  # whose weak ones would fill a few blocks, so that it saves little to skip them


class Diagnostics(NamedTuple):
    """The findings that need no search."""

    rows: Array  # (p, m), like the next two
    log_odds_ratios: Array
    log_odds_errors: Array  # 0 where there is no odds ratio
    column_status: Array  # (p + m,) like the next three
    scales: Array
    has_curves: Array
    has_products: Array
    lacks_terms: Array  # () there was no room for all that the models needed


class Tests(NamedTuple):
    """The findings of the stages: (p, m) arrays unless noted."""

    statistics: Array
    log_p_values: Array
    effects: Array
    marginal_log_p_values: Array
    status: Array
    conditioning_sets: Array  # (p, m, m)
    traces: Array | None  # (p, m, steps)
    total_log_p_values: Array
    total_effects: Array
    total_errors: Array  # 0 where there is no interval
    mediators: Array  # (p, m, m)
    confounders: Array  # (p, m, 3)


class Started(NamedTuple):
    """Here p counts the covariates too, as X columns whose pairs are not wanted."""

    shared: Shared
    draws: Any  # an Imputation for each draw of the gaps
    pairs: Pair  # p · m of them, row by row
    diagnostics: Diagnostics


def stages(spec: Spec) -> list[Stage]:
    """The stages that these settings use, in order."""
    return list(
        compress(Stage, (spec.strategy.rounds, spec.strategy.searches, spec.cfg.refit, True))
    )


def start(
    seed: Array, state: Adjustment, wanted: Array, log_stop_p: Array, spec: Spec, sizes: Sizes
) -> Started:
    """Fit the shared models, and queue each wanted pair that can be tested."""
    draws, is_drawn = imputations(seed, state, spec, sizes)
    # Without the exact fits, one program serves any number of terms.
    small = each(lambda draw: draw._replace(exact=None, events=None), draws, is_drawn)
    exact = first(draws).exact if spec.cfg.sets == "ordered" else None
    guide = _guide(
        state.frame,
        first(small).amortised.linear,
        exact and exact.regressions,
        strategy=spec.strategy,
    )
    shared, pairs, diagnostics = _start(
        seed, state.frame, state.choice, small, is_drawn, guide, wanted, log_stop_p, spec=spec
    )
    return Started(shared, draws, pairs, diagnostics)


@program(Work.SETS)
def _guide(
    frame: Frame, fit: LinearFit, regressions: Regressions | None, *, strategy: Strategy
) -> Any:
    return strategy.fit(frame, fit, regressions, _places(fit, 0))


def _places(fit: LinearFit, axis: int) -> Array:
    """The ranks of the outcomes or of the X by association, by counting: sorts compile slowly."""
    width = len(fit.regression.inverse)
    sizes = jnp.abs(fit.gram[:width, width:]).sum(axis)
    is_earlier = jnp.tri(len(sizes), k=-1, dtype=bool)
    return jnp.sum((sizes > sizes[:, None]) | ((sizes == sizes[:, None]) & is_earlier), axis=1)


@program(Work.NOTHING)
def _start(
    seed: Array,
    frame: Frame,
    choice: Choice,
    draws: Any,
    is_drawn: Array,
    guide: Any,
    wanted: Array,
    log_stop_p: Array,
    *,
    spec: Spec,
) -> tuple[Shared, Pair, Diagnostics]:
    def by_pair(pool: Callable[..., Any], *tables: Array) -> Any:
        return jax.vmap(jax.vmap(lambda *values: pool(*values, is_drawn), 1), 1)(*tables)

    (amortised, marginal, _, totals, _), (p, m) = stacked(draws), wanted.shape
    fit = pick(amortised.linear, 0)
    shared = Shared(
        seed=seed,
        amortised=amortised,
        is_drawn=is_drawn,
        marginal=by_pair(pool_scores, marginal),
        widening=jnp.ones((p, m)) if totals is None else totals.widening[0],
        guide=guide,
        misfit=choice.misfit,
        groups=frame.groups,
        varies=frame.scale[-m:] > 0,
        is_event=frame.family.is_timed[-m:],
        log_stop_p=log_stop_p,
        x_place=_places(fit, 1),
        y_place=_places(fit, 0),
    )
    columns = diagnosis.column_status(frame, fit)
    status, rows = diagnosis.pair_status(frame, fit, columns, wanted)
    j, k = jnp.divmod(jnp.arange(p * m), m)
    screen = linear.at_empty_set(fit).ravel()
    log_odds = errors = jnp.zeros((p, m))
    in_bulk = jnp.full(p * m, jnp.inf)
    if totals is not None:
        screen = jnp.where(choice.misfit.may_hide(j, k), totals.screen[0].ravel(), screen)
        log_odds, errors = by_pair(pool_estimates, totals.log_ratios, totals.errors)
        in_bulk = by_pair(pool_scores, totals.robust).ravel()
        is_weak = jnp.maximum(jnp.abs(screen), jnp.abs(totals.screen[0].ravel())) < shared.weak_z
        is_weak &= jnp.sum(frame.span[:p] > 0) * shared.varies.sum() > _FEW_PAIRS
        in_bulk = jnp.where(is_weak & (jnp.abs(in_bulk) < shared.weak_z), in_bulk, jnp.inf)
    else:
        screen = jnp.where(choice.misfit.may_hide(j, k), jnp.inf, screen)
    pairs = jax.vmap(partial(_queue, shared, spec))(j, k, status.ravel(), screen, in_bulk)
    if spec.events:
        is_event, known = shared.is_event[k], log_odds.ravel()
        pairs = pairs._replace(
            effect=jnp.where(is_event, known, pairs.effect),
            total_effect=jnp.where(is_event, known, pairs.total_effect),
            total_error=jnp.where(is_event, errors.ravel(), pairs.total_error),
        )

    has_odds = (status == Status.OK) & ~shared.is_event
    is_rescaled = jnp.zeros(p + m) if frame.scales is None else frame.scales.is_chosen
    has_curves, has_products = uses(choice.terms, p + m)
    diagnostics = Diagnostics(
        rows=rows,
        log_odds_ratios=jnp.where(has_odds, log_odds, 0),
        log_odds_errors=jnp.where(has_odds, errors, 0),
        column_status=columns,
        scales=is_rescaled.astype(jnp.int32),
        has_curves=has_curves,
        has_products=has_products,
        lacks_terms=choice.is_full,
    )
    return shared, pairs, diagnostics


def _queue(
    shared: Shared, spec: Spec, j: Array, k: Array, status: Array, screen: Array, in_bulk: Array
) -> Pair:
    """``in_bulk`` is the z at the empty set, if it is too weak to need an exact test; else inf."""
    m, zero = len(shared.y_place), jnp.zeros(())
    # The screen at the empty set is free, and settles most pairs.
    is_null = spec.is_linear & has_stopped(screen, shared.log_stop_p)
    is_weak = (spec.is_linear and spec.cfg.refit and spec.cfg.sets == "all") & jnp.isfinite(in_bulk)
    total = jnp.select([is_null, is_weak], [screen, in_bulk], jnp.inf)
    is_null = has_stopped(total, shared.log_stop_p)
    is_over = is_null & spec.strategy.counts_empty_set
    has_marginal = (status == Status.COLLINEAR) | (status == Status.TOO_FEW_ROWS)
    stage = jnp.where(is_over, Stage.DESCRIBE, stages(spec)[0])
    stage = jnp.select([status == Status.OK, has_marginal], [stage, Stage.DESCRIBE], Stage.DONE)
    statistic, empty = jnp.where(is_over, total, jnp.inf), jnp.zeros(m, bool)
    return Pair(
        j=j,
        k=k,
        stage=stage.astype(jnp.int32),
        steps=jnp.zeros((), jnp.int32),
        status=status.astype(jnp.int32),
        mask=empty,
        statistic=statistic,
        effect=zero + jnp.nan,
        marginal=zero,
        trace=jnp.full(spec.strategy.sets_searched(m) if spec.cfg.trace else 0, jnp.abs(statistic)),
        highest=zero,
        unpenalised=zero,
        pending=empty,
        pending_penalty=zero,
        tried=jnp.zeros(spec.strategy.shortlisted(m) if spec.cfg.refit else 0, bool),
        total=total,
        total_effect=zero + jnp.nan,
        total_error=zero,
        mediators=empty,
        confounders=jnp.full(CONFOUNDERS, -1, jnp.int32),
    )


def advance(
    started: Started,
    pairs: Pair,
    max_chunks: ArrayLike,
    stage: Stage,
    spec: Spec,
    chunk: int,
    block: int,
    mesh: Mesh | None,
) -> Pair:
    """Take the pairs that wait for a stage through it, in at most so many chunks."""
    shared = started.shared
    if stage == Stage.REFIT:
        return confirm.refit(shared, started.draws, pairs, max_chunks, spec, chunk, block, mesh)
    return _drain(shared, pairs, max_chunks, stage=stage, spec=spec, chunk=chunk, mesh=mesh)


@program(Work.SETS)
def _drain(
    shared: Shared,
    pairs: Pair,
    max_chunks: ArrayLike,
    *,
    stage: Stage,
    spec: Spec,
    chunk: int,
    mesh: Mesh | None,
) -> Pair:
    steps = {Stage.SCREEN: propose.screen, Stage.SEARCH: propose.search, Stage.DESCRIBE: describe}
    step, order = partial(steps[stage], spec=spec), partial(urgency, stage=stage)
    return drain(step, order, shared, pairs, chunk=chunk, max_chunks=max_chunks, mesh=mesh)


@program(Work.NOTHING)
def finish(pairs: Pair, log_stop_p: Array) -> Tests:
    """Arrange the pairs as tables, with p = 1 for those that stopped early or have a status."""
    m = pairs.mask.shape[1]
    count = len(pairs.j) // m
    pairs = jax.tree.map(lambda leaf: leaf.reshape(count, m, *leaf.shape[1:]), pairs)

    def if_tested(table: Array, otherwise: int = 0) -> Array:
        ok = jnp.expand_dims(pairs.status == Status.OK, range(2, table.ndim))
        return jnp.where(ok, table, jnp.array(otherwise, table.dtype))

    def log_p(statistic: Array) -> Array:
        return if_tested(jnp.where(has_stopped(statistic, log_stop_p), 0, log_p_value(statistic)))

    return Tests(
        statistics=if_tested(pairs.statistic),
        log_p_values=log_p(pairs.statistic),
        effects=if_tested(pairs.effect),
        marginal_log_p_values=jnp.where(pairs.marginal == 0, 0, log_p_value(pairs.marginal)),
        status=pairs.status,
        conditioning_sets=if_tested(pairs.mask),
        traces=if_tested(jax.lax.cummin(pairs.trace, 2)) if pairs.trace.shape[2] else None,
        # A direct cause is a cause, even where the empty set is too noisy to show it.
        total_log_p_values=jnp.fmin(log_p(pairs.total), log_p(pairs.statistic)),
        total_effects=if_tested(pairs.total_effect),
        total_errors=if_tested(pairs.total_error),
        mediators=if_tested(pairs.mediators),
        confounders=if_tested(pairs.confounders, -1),
    )
