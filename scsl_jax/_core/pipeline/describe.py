"""The last stage: what explains a pair away, and the effects that no exact test gave."""

import jax
import jax.numpy as jnp
from jax import Array

from scsl_jax._core.inference import explain
from scsl_jax._core.inference.exact import Test
from scsl_jax._core.numerics.batching import pick
from scsl_jax._core.numerics.staging import each, stacked
from scsl_jax._core.pipeline.confirm import pooled
from scsl_jax._core.pipeline.pair import Pair, Stage, has_stopped
from scsl_jax._core.pipeline.shared import Amortised, Shared, statistic
from scsl_jax._core.pipeline.spec import Spec
from scsl_jax._core.predictors import linear
from scsl_jax._core.search.shortlist import penalised
from scsl_jax._core.status import Status


def describe(shared: Shared, pair: Pair, spec: Spec) -> Pair:
    j, k, is_refitted = pair.j, pair.k, ~jnp.isnan(pair.effect)
    if spec.cfg.refit and spec.strategy.counts_empty_set:
        # A weak pair has had no exact test. The search's sets are no guide at all for an event.
        is_weaker = (jnp.abs(pair.total) < jnp.abs(pair.statistic)) | (
            shared.is_event[k] & (pair.unpenalised == 0)
        )
        pair = pair._replace(
            statistic=jnp.where(is_weaker, pair.total, pair.statistic), mask=pair.mask & ~is_weaker
        )

    def by_least_squares(draw: Amortised, mask: Array) -> Test:
        (fit, scale), z = draw.as_given, jnp.zeros(())
        slope, error, is_defined = linear.slope(fit, j, k, mask)
        units = jnp.where(is_defined, scale[k - len(mask)] / scale[j], 0)
        if not spec.cfg.refit:
            z = statistic(draw, j, k, spec)(mask.astype(float))
        status = jnp.where(is_defined, Status.OK, Status.COLLINEAR)
        return Test(z, slope * units, error * units, status)

    masks = jnp.stack([pair.mask, jnp.zeros_like(pair.mask)])
    at_both = jax.vmap(by_least_squares, (None, 0))
    tests = stacked(each(lambda draw: at_both(draw, masks), shared.amortised, shared.is_drawn))
    both = jax.vmap(pooled, (1, None))(tests, shared.is_drawn)
    direct, total = pick(both, 0), pick(both, 1)
    if not spec.cfg.refit:
        pair = pair._replace(total=total.statistic, total_error=total.error)
        if spec.imputes:
            pair = pair._replace(statistic=penalised(direct.statistic, pair.pending_penalty))
    candidates = shared.allowed(k) & (pair.mask | ~shared.is_event[k])
    lacks_interval = jnp.isnan(pair.total_effect) & ~has_stopped(pair.total, shared.log_stop_p)
    return pair._replace(
        total_error=jnp.where(
            lacks_interval, total.error * shared.widening[j, k], pair.total_error
        ),
        stage=jnp.array(Stage.DONE),
        status=jnp.where((pair.status == Status.OK) & ~is_refitted, direct.status, pair.status),
        effect=jnp.where(is_refitted, pair.effect, direct.effect),
        total_effect=jnp.where(jnp.isnan(pair.total_effect), total.effect, pair.total_effect),
        marginal=shared.marginal[j, k],
        mediators=explain.mediators(
            shared.first.linear, j, k, pair.mask, pair.statistic, candidates
        ),
        confounders=explain.confounders(shared.first.linear, shared.groups, j, k),
    )
