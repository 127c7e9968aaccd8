"""The refit for a predictor with learned features: on them, and on the conditioning columns.

Two networks underfit in the same way, so their residuals covary even on held-out rows. Fitting
both sides on both networks' features removes what either has seen of that shared error.
"""

import jax
import jax.numpy as jnp
from jax import Array

from scsl_jax._core.data import Data, pair_weights, visible
from scsl_jax._core.refit import glm
from scsl_jax._core.refit.exact import Exact
from scsl_jax._core.refit.hessian import factor, solver
from scsl_jax._core.refit.tail import Side, Test, compare
from scsl_jax._core.sweep import dot

_FEATURE_RIDGE = 1.0


def test(exact: Exact, data: Data, j: Array, k: Array, mask: Array, features: Array) -> Test:
    """Test X_j against Y_k given X_-j, the masked outcomes, and (n, h) features of those."""
    sides = jnp.stack([j, data.x.shape[1] + k])
    responses = glm.Response(exact.targets[sides], exact.logistic[sides])
    weights = pair_weights(data, sides[0], sides[1])
    columns = exact.design * jnp.append(1, visible(data, j, mask))[:, None]
    ridge = jnp.append(exact.ridge, jnp.full(features.shape[1], _FEATURE_RIDGE))

    def fit_fold(fold: Array) -> tuple[glm.Fit, Array]:
        # The folds' features come from different networks, so each has its own coefficients.
        rows = weights * (data.fold == fold)
        design = jnp.vstack([columns, _standardise(features.T, rows)])
        gram = dot(design * rows, design.T)
        solve = solver(factor(gram, len(gram) - 1), jnp.ones(1, bool))

        def fit_side(response: glm.Response) -> glm.Fit:
            intercept = glm.intercept(response, rows)
            variance = glm.curvature(intercept, response.binary)
            start = jnp.zeros(len(design)).at[0].set(intercept)
            return glm.fit(design, response, rows, ridge, lambda g: solve(g) / variance, start)

        return jax.vmap(fit_side)(responses), jnp.count_nonzero(jnp.diagonal(gram))

    models, regressors = jax.lax.map(fit_fold, jnp.arange(2))
    predictors = jnp.where(data.fold, models.predictor[1], models.predictor[0])
    both = Side(responses, predictors, models.converged.all(0))
    result = compare(both, weights, regressors.sum())
    return result._replace(effect=result.effect * exact.units[sides[1]] / exact.units[j])


def _standardise(features: Array, rows: Array) -> Array:
    centred = features - jnp.average(features, axis=1, weights=rows)[:, None]
    spread = jnp.sqrt(jnp.average(centred**2, axis=1, weights=rows))[:, None]
    return jnp.where(spread > 1e-6, centred / spread, 0)
