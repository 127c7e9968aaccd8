"""The refit for a predictor with learned features: on them, and on the conditioning columns.

Two networks underfit in the same way, so their residuals covary even on held-out rows. Fitting
both sides on both networks' features removes what either has seen of that shared error.
"""

from typing import Any

import chex
import jax
import jax.numpy as jnp
from jax import Array

from scsl_jax._core.columns.data import Data
from scsl_jax._core.columns.frame import standardise
from scsl_jax._core.inference.exact import Exact, Hypothesis, Test, conclude, tasks_of
from scsl_jax._core.numerics.batching import map_where, pick
from scsl_jax._core.numerics.staging import Work, program
from scsl_jax._core.numerics.sweep import dot
from scsl_jax._core.regression import glm
from scsl_jax._core.regression.hessian import factor
from scsl_jax._core.regression.solver import Task, shown_for

_FEATURE_RIDGE = 1.0


@program(Work.FITS)
def test(
    exact: Exact, data: Data, params: Any, hypotheses: Hypothesis, *, predictor: Any, block: int
) -> Test:
    """A batch of tests that also condition on the predictor's ``features``."""
    regressions = exact.regressions
    tasks = tasks_of(regressions.response.family, regressions.tolerances, hypotheses)

    def of_lane(i: Array) -> Test:
        features = predictor.features(params, data, *pick(hypotheses, i)[:3])
        chex.assert_shape(
            features, (len(data.fold), None), custom_message="features must return (rows, h)"
        )
        return _test(exact, data.fold, pick(tasks, i), features)

    return map_where(of_lane, hypotheses.is_live, block)


def _test(exact: Exact, folds: Array, task: Task, features: Array) -> Test:
    regressions, sides = exact.regressions, jnp.stack([task.column, task.other])
    base, weights = regressions.design, regressions.weights(task.column, task.other)
    shown = shown_for(base, len(exact.units), task)
    ridge = jnp.append(base.ridge, jnp.full(features.shape[1], _FEATURE_RIDGE))

    def fit_fold(fold: Array) -> tuple[glm.Fit, Array]:
        # The folds' features come from different networks, so each has its own coefficients.
        rows = weights * (folds == fold)
        regressors = [base.rows * shown[:, None], standardise(features.T, rows)]
        design = base._replace(rows=jnp.vstack(regressors))
        gram = design.weighted_gram(rows)
        inverse = factor(gram, jnp.ones(len(gram), bool), slice(0)).inverse

        def fit_side(response: glm.Response, tolerance: Array) -> glm.Fit:
            family, mean = response.family, response.mean(rows)
            return glm.fit(
                design,
                response,
                rows,
                ridge * ~family.is_linear,
                lambda score: dot(inverse, score) / jnp.maximum(family.variance(mean), 1e-7),
                jnp.zeros(len(gram)).at[0].set(family.link(mean)),
                tolerance,
            )

        fits = jax.vmap(fit_side)(pick(regressions.response, sides), regressions.tolerances[sides])
        return fits, jnp.count_nonzero(jnp.diagonal(gram))

    fits, regressors = jax.lax.map(fit_fold, jnp.arange(2))
    predictors = jnp.where(folds, fits.predictor[1], fits.predictor[0])
    both = glm.Fit(fits.coefficients[0], predictors, fits.distance.max(axis=0))
    return conclude(exact, task, pick(both, 0), pick(both, 1), regressors.sum() - shown.sum())
