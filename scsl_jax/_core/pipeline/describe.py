"""The last stage: the marginal test, what explains a pair away, and effects not yet estimated."""

import jax
import jax.numpy as jnp
from jax import Array

from scsl_jax._core.inference import explain
from scsl_jax._core.inference.exact import Test
from scsl_jax._core.inference.marginal import marginal_statistic
from scsl_jax._core.inference.pooling import pool_scores
from scsl_jax._core.numerics.batching import pick
from scsl_jax._core.pipeline.confirm import pooled
from scsl_jax._core.pipeline.pair import Pair, Stage
from scsl_jax._core.pipeline.shared import Draw, Shared
from scsl_jax._core.pipeline.spec import Spec
from scsl_jax._core.predictors import linear
from scsl_jax._core.search.shortlist import penalised
from scsl_jax._core.status import Status


def describe(context: Shared, pair: Pair, spec: Spec) -> Pair:
    j, k, is_refitted = pair.j, pair.k, ~jnp.isnan(pair.effect)

    def by_least_squares(draw: Draw, mask: Array) -> Test:
        (fit, scale), z = draw.as_given, jnp.zeros(())
        slope, error, is_defined = linear.slope(fit, j, k, mask)
        units = jnp.where(is_defined, scale[k - len(mask)] / scale[j], 0)
        if not spec.cfg.refit:
            z = spec.predictor.statistic(draw.params, draw.data, j, k)(mask.astype(float))
        status = jnp.where(is_defined, Status.OK, Status.COLLINEAR)
        return Test(z, slope * units, error * units, status)

    def on(draw: Draw) -> tuple[Array, Test]:
        masks = jnp.stack([pair.mask, jnp.zeros_like(pair.mask)])
        tests = jax.vmap(by_least_squares, (None, 0))(draw, masks)
        return marginal_statistic(draw.data, draw.margins, j, k), tests

    marginals, tests = context.each(on)
    both = jax.vmap(pooled, (1, None))(tests, context.is_drawn)
    direct, total = pick(both, 0), pick(both, 1)
    if not spec.cfg.refit:
        pair = pair._replace(total=total.statistic, total_error=total.error)
        if spec.imputes:
            pair = pair._replace(statistic=penalised(direct.statistic, pair.pending_penalty))
    return pair._replace(
        stage=jnp.array(Stage.DONE),
        status=jnp.where((pair.status == Status.OK) & ~is_refitted, direct.status, pair.status),
        effect=jnp.where(is_refitted, pair.effect, direct.effect),
        total_effect=jnp.where(jnp.isnan(pair.total_effect), total.effect, pair.total_effect),
        marginal=pool_scores(marginals, context.is_drawn),
        mediators=explain.mediators(context.first.linear, j, k, pair.mask, pair.statistic),
        confounders=explain.confounders(context.first.linear, context.groups, j, k),
    )
