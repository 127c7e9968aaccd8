"""The exact test of an X against an event: the score of a model of proportional hazards.

U = Σ a(d − μ), over spells. With a as the residual of X weighted by μ, the test is orthogonal to
the fit of the hazard, and holds when the length of follow-up depends on X.
"""

from functools import partial

import jax.numpy as jnp
from jax import Array

from scsl_jax._core.columns.spells import Spells
from scsl_jax._core.families import GAUSSIAN, Family, poisson
from scsl_jax._core.inference.exact import Exact, Hypothesis, Test
from scsl_jax._core.numerics.batching import map_where, pick
from scsl_jax._core.numerics.saddlepoint import signed_score
from scsl_jax._core.numerics.staging import Work, program
from scsl_jax._core.numerics.sweep import NEGLIGIBLE
from scsl_jax._core.regression import glm
from scsl_jax._core.regression.hazards import Hazards, SpellDesign
from scsl_jax._core.regression.hessian import restrict
from scsl_jax._core.regression.solver import EMPTY, FULL
from scsl_jax._core.status import Status

_TOLERANCE = 0.2  # squared standard errors, which move z by about that over √events


@program(Work.FITS)
def test(
    exact: Exact,
    spells: Spells,
    hazards: Hazards,
    hypotheses: Hypothesis,
    others: Test,
    *,
    block: int,
) -> Test:
    """A batch of tests: those whose outcome is an event, and ``others`` for the rest."""
    is_event = jnp.any(hypotheses.k[:, None] == spells.places, axis=1) & hypotheses.is_live
    design = SpellDesign(exact.regressions.design, spells)
    return map_where(
        lambda i: _test(exact, design, hazards, pick(hypotheses, i)), is_event, block, others
    )


def _test(exact: Exact, design: SpellDesign, hazards: Hazards, hypothesis: Hypothesis) -> Test:
    (j, k, mask, _), count, ridge = hypothesis, len(exact.units), design.ridge
    m, slot, regressions = len(mask), design.spells.slot(k), exact.regressions
    shown = design.shown(jnp.pad(~mask, (count - m, 0)).at[j].set(True))
    entry = 2 * slot + jnp.where(mask.any(), FULL, EMPTY)
    solver = restrict(hazards.hessians, entry, shown, shown[1 + count - m : 1 + count], 1 + j)

    def fit(
        response: glm.Response, weights: Array | None, model: Array, size: Array, offset: Array
    ) -> glm.Fit:
        tolerance = _TOLERANCE * size
        start = solver.solve(solver.times(model), tolerance)
        return glm.fit(
            design, response, weights, ridge, solver.precondition, start, tolerance, offset
        )

    counted = design.repeated(regressions.weights(j, count - m + k)) > 0
    at_risk = design.spells.at_risk(slot, mask) & counted
    response, offset = design.response(slot, at_risk)
    y = fit(response, None, hazards.coefficients[entry], jnp.ones(()), offset)
    expected = at_risk * response.family.mean(y.predictor)
    if exact.batches is not None:
        # Given each batch's own count of events, its rate drops out.
        seen, due = (
            exact.batches.totals(design.by_subject(v)) for v in (response.values, expected)
        )
        expected *= design.repeated(seen / jnp.maximum(due, 1e-20))
    events = jnp.maximum(expected.sum(), 1)

    values = design.repeated(design.subjects.rows[1 + j])
    itself = (jnp.arange(len(ridge)) == 1 + j) * 1.0
    # The line's own variance, as the model's Hessian has it.
    left = itself - solver.precondition(solver.times(itself))
    size = jnp.maximum(jnp.sum(left * solver.times(left)) / events, NEGLIGIBLE)
    x = fit(glm.Response(values, Family.only(GAUSSIAN)), expected, itself, size, jnp.zeros(()))

    a = at_risk * (values - x.predictor)
    if exact.batches is not None:
        sums, due = (exact.batches.totals(design.by_subject(v)) for v in (expected * a, expected))
        a -= design.repeated(sums / jnp.maximum(due, 1e-20))
    u, law = (
        jnp.sum(a * (response.values - expected)),
        partial(poisson.law, predictor=jnp.zeros(()), weights=expected),
    )
    regressors = exact.rank + shown[1 + count - m : len(design.subjects.gram)].sum()
    subjects = jnp.count_nonzero(design.by_subject(at_risk))
    z = signed_score(u, a, law) * jnp.sqrt(jnp.maximum(1 - regressors / subjects, 0))
    if exact.clusters is not None:
        products, counted = (
            design.by_subject(a * (response.values - expected)),
            regressions.weights(j, count - m + k),
        )
        z /= exact.spread(products, shown[: len(design.subjects.gram)], counted).of_score()

    # Where the set leaves nobody at risk, or no carrier, it shows nothing: that is no failure.
    is_informative = jnp.sum(expected * a**2) > NEGLIGIBLE
    z, effect = (jnp.where(is_informative, v, 0) for v in (z, poisson.log_ratio(u, law(a))))
    is_sound = y.converged & jnp.isfinite(z)
    status = jnp.where(is_sound, Status.OK, Status.FAILED).astype(jnp.int32)
    effect = jnp.where(is_sound, effect / exact.scale[j], 0)
    return Test(jnp.where(is_sound, z, 0), effect, jnp.zeros(()), status)
