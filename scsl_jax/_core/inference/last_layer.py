"""The refit for a predictor with learned features: on them, and on the conditioning columns.

Two networks underfit in the same way, so their residuals covary even on held-out rows. Fitting
both sides on both networks' features removes what either has seen of that shared error.
"""

import jax
import jax.numpy as jnp
from jax import Array

from scsl_jax._core.columns.data import Data, pair_weights
from scsl_jax._core.columns.frame import standardise
from scsl_jax._core.inference.exact import Exact, Test, conclude, shown_at, solver
from scsl_jax._core.inference.tail import Side
from scsl_jax._core.numerics.sweep import dot
from scsl_jax._core.regression import glm
from scsl_jax._core.regression.hessian import factor, restrict

_FEATURE_RIDGE = 1.0


def test(
    exact: Exact, data: Data, j: Array, k: Array, mask: Array, all_binary: bool, features: Array
) -> Test:
    """Test X_j against Y_k given X_-j, the masked outcomes, and (n, h) features of those."""
    sides = jnp.stack([j, data.x.shape[1] + k])
    responses = glm.Response(exact.targets[sides], exact.logistic[sides])
    weights, shown = pair_weights(data, sides[0], sides[1]), shown_at(exact, j, mask)
    ridge = jnp.append(exact.design.ridge, jnp.full(features.shape[1], _FEATURE_RIDGE))

    def fit_fold(fold: Array) -> tuple[glm.Fit, Array]:
        # The folds' features come from different networks, so each has its own coefficients.
        rows = weights * (data.fold == fold)
        design = jnp.vstack([exact.design.rows * shown[:, None], standardise(features.T, rows)])
        gram = dot(design * rows, design.T)
        solve = restrict(factor(gram, len(gram) - 1), jnp.ones(len(gram), bool))

        def fit_side(response: glm.Response, tolerance: Array) -> glm.Fit:
            intercept = glm.intercept(response, rows)
            variance = glm.curvature(intercept, response.binary)
            start = jnp.zeros(len(design)).at[0].set(intercept)
            penalty = ridge * response.binary
            return glm.fit(
                design, response, rows, penalty, lambda g: solve(g) / variance, start, tolerance
            )

        return jax.vmap(fit_side)(responses, exact.tolerances[sides]), jnp.count_nonzero(
            jnp.diagonal(gram)
        )

    models, regressors = jax.lax.map(fit_fold, jnp.arange(2))
    predictors = jnp.where(data.fold, models.predictor[1], models.predictor[0])
    both = Side(responses, predictors, models.converged.all(0))
    least_squares, _ = solver(exact, j, j, mask)
    return conclude(exact, sides, both, weights, regressors.sum(), shown, least_squares, all_binary)
