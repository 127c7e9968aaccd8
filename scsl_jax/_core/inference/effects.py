"""Total log odds ratios, from each binary outcome's model on X alone."""

import jax
import jax.numpy as jnp
from jax import Array

from scsl_jax._core.columns.data import Data, counted_rows, mean_response
from scsl_jax._core.columns.frame import Frame
from scsl_jax._core.inference.exact import EMPTY, Exact, solver
from scsl_jax._core.numerics.sweep import dot
from scsl_jax._core.regression.models import Models


def log_odds_ratios(exact: Exact, frame: Frame, data: Data, on_x: Models) -> tuple[Array, Array]:
    """(p + c, m) For each unit of X, with their Wald standard errors; 0 for other outcomes.

    Where X_j enters through more than a line, this is the average slope of the fitted log odds
    along X_j's own residual.
    """
    width, m = data.x.shape[1], data.y.shape[1]
    own = jnp.any(exact.design.factors == jnp.arange(width)[:, None, None], axis=-1)
    fitted = mean_response(on_x.predictors, on_x.logistic[:, None])
    residuals = (counted_rows(data) * (exact.targets - fitted))[:width]
    residuals -= data.weights * residuals.sum(axis=1, keepdims=True) / data.weights.sum()
    reach = frame.span[:width] * jnp.sum(residuals * frame.unit[:width], axis=1)
    contrasts = own * dot(residuals, exact.design.rows.T)
    contrasts *= jnp.where(reach != 0, 1 / reach, 0)[:, None]

    def of_outcome(k: Array) -> tuple[Array, Array]:
        solve, _ = solver(exact, width + k, -2, jnp.zeros(m, bool))
        solved = jax.vmap(solve.__call__)(contrasts) * data.binary[width + k]
        variance = jnp.sum(solved * contrasts, axis=1)
        return dot(solved, exact.anchors[EMPTY, width + k]), jnp.sqrt(jnp.maximum(variance, 0))

    return jax.vmap(of_outcome, out_axes=1)(jnp.arange(m))
