"""The whole analysis as three pure steps: ``start``, ``advance`` for each stage, ``finish``.

    prepare → fit → screen → search → refit → describe

Under ``jit`` they compile into one program. A host loop can instead call ``advance`` a few chunks
at a time, to show progress and save checkpoints, and gets the same answer.
"""

from functools import partial
from itertools import compress
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.sharding import Mesh

from scsl_jax._core import confirm, context, diagnosis, propose, sets
from scsl_jax._core.batching import drain
from scsl_jax._core.config import Config
from scsl_jax._core.context import Context
from scsl_jax._core.data import Inputs
from scsl_jax._core.gcm import log_p_value
from scsl_jax._core.marginal import marginal_statistic
from scsl_jax._core.pair import Pair, Stage, has_stopped
from scsl_jax._core.predictors import linear
from scsl_jax._core.status import Status


class Edges(NamedTuple):
    """The findings: (p, m) arrays unless noted."""

    statistics: Array
    log_p_values: Array
    effects: Array
    marginal_log_p_values: Array
    status: Array
    rows: Array
    conditioning_sets: Array  # (p, m, m)
    traces: Array | None  # (p, m, steps)
    column_status: Array  # (p + c + m,)


class Started(NamedTuple):
    context: Context
    pairs: Pair  # p · m of them, row by row
    rows: Array
    column_status: Array


def stages(m: int, cfg: Config) -> list[Stage]:
    """The stages that these settings use, in order."""
    way = sets.choose(cfg, m)
    is_used = way.rounds, way.searches, cfg.refit, True
    return list(compress(Stage, is_used))


def start(seed: Array, inputs: Inputs, wanted: Array, cfg: Config) -> Started:
    """Fit the shared models, and queue each wanted pair that can be tested."""
    shared = context.fit(seed, inputs, cfg)
    columns = diagnosis.column_status(shared.data, shared.linear)
    status, rows = diagnosis.pair_status(shared.data, shared.linear, columns, wanted)

    def queue(j: Array, k: Array) -> Pair:
        empty, zero = jnp.zeros(m, bool), jnp.zeros(())
        steps = sets.choose(cfg, m).sets_searched(m) if cfg.trace else 0
        has_marginal = (status[j, k] == Status.COLLINEAR) | (status[j, k] == Status.TOO_FEW_ROWS)
        stage = jnp.select(
            [status[j, k] == Status.OK, has_marginal],
            [stages(m, cfg)[0], Stage.DESCRIBE],
            Stage.DONE,
        )
        pair = Pair(
            j=j,
            k=k,
            stage=stage.astype(jnp.int32),
            steps=jnp.zeros((), jnp.int32),
            status=status[j, k].astype(jnp.int32),
            mask=empty,
            statistic=zero + jnp.inf,
            effect=zero + jnp.nan,
            marginal=zero,
            trace=jnp.full(steps, zero + jnp.inf),
            highest=zero,
            unpenalised=zero,
            pending=empty,
            pending_penalty=zero,
            tried=empty[:0],
        )
        if not cfg.refit:
            return pair
        candidates = jax.eval_shape(partial(confirm.shortlist, cfg=cfg), shared, pair)
        return pair._replace(tried=jnp.zeros(len(candidates.masks), bool))

    p, m = wanted.shape
    return Started(shared, jax.vmap(queue)(*jnp.divmod(jnp.arange(p * m), m)), rows, columns)


def advance(
    shared: Context,
    pairs: Pair,
    max_chunks: Array | int,
    *,
    stage: Stage,
    cfg: Config,
    chunk: int,
    mesh: Mesh | None,
) -> Pair:
    """Take the pairs that wait for a stage through it, in at most so many chunks."""
    step = {
        Stage.SCREEN: propose.screen,
        Stage.SEARCH: propose.search,
        Stage.REFIT: confirm.refit,
        Stage.DESCRIBE: _describe,
    }[stage]

    def urgency(pairs: Pair) -> Array:
        # Pairs at the same point in a stage take about as long, so they share chunks.
        return jnp.where(pairs.stage == stage, -pairs.steps.astype(jnp.float32), -jnp.inf)

    return drain(
        partial(step, cfg=cfg),
        urgency,
        shared,
        pairs,
        chunk=chunk,
        max_chunks=max_chunks,
        mesh=mesh,
    )


def _describe(shared: Context, pair: Pair, cfg: Config) -> Pair:
    """Add the marginal test, and a least-squares effect for a pair that was never refitted."""
    data, j, k = shared.data, pair.j, pair.k
    slope, is_defined = linear.slope(shared.linear, j, k, pair.mask)
    slope *= data.scale[data.x.shape[1] + k] / data.scale[j]
    is_refitted = ~jnp.isnan(pair.effect)
    is_determined = (pair.status == Status.OK) & ~is_defined & ~is_refitted
    return pair._replace(
        stage=jnp.array(Stage.DONE),
        status=jnp.where(is_determined, Status.COLLINEAR, pair.status),
        effect=jnp.where(is_refitted, pair.effect, slope),
        marginal=marginal_statistic(data, shared.targets, j, k),
    )


@partial(jax.jit, static_argnames="cfg")
def finish(pairs: Pair, rows: Array, column_status: Array, cfg: Config) -> Edges:
    """Arrange the pairs as tables, with p = 1 for those that stopped early or have a status."""
    pairs = jax.tree.map(lambda leaf: leaf.reshape(*rows.shape, *leaf.shape[1:]), pairs)
    ok = pairs.status == Status.OK
    statistics = jnp.where(ok, pairs.statistic, 0)
    return Edges(
        statistics=statistics,
        log_p_values=jnp.where(ok & ~has_stopped(statistics, cfg), log_p_value(statistics), 0),
        effects=jnp.where(ok, pairs.effect, 0),
        marginal_log_p_values=jnp.where(pairs.marginal == 0, 0, log_p_value(pairs.marginal)),
        status=pairs.status,
        rows=rows,
        conditioning_sets=pairs.mask & ok[..., None],
        traces=jnp.where(ok[..., None], jax.lax.cummin(pairs.trace, 2), 0) if cfg.trace else None,
        column_status=column_status,
    )
