"""The parts of the method, as pure functions to ``jit``, ``vmap`` and differentiate alone."""

import chex as _chex
import jax.numpy as jnp
from jax.typing import ArrayLike

from scsl_jax._core.columns import frame as _sheet
from scsl_jax._core.columns.data import Data
from scsl_jax._core.families.bernoulli import saddlepoint
from scsl_jax._core.numerics.gcm import gcm, log_p_value
from scsl_jax._core.predictors import MLP, Linear, Logistic, Predictor
from scsl_jax._core.search.gumbel import gumbel_objective, relaxed_mask
from scsl_jax._core.search.published import (
    exhaustive_search,
    gumbel_search,
    hybrid_search,
    random_search,
)
from scsl_jax._core.search.visited import Visited

__all__ = [
    "MLP",
    "Data",
    "Linear",
    "Logistic",
    "Predictor",
    "Visited",
    "exhaustive_search",
    "gcm",
    "gumbel_objective",
    "gumbel_search",
    "hybrid_search",
    "log_p_value",
    "prepare",
    "random_search",
    "relaxed_mask",
    "saddlepoint",
]


def prepare(X: ArrayLike, Y: ArrayLike) -> Data:
    """Standardise (n, p) and (n, m) arrays for a predictor. A row with a NaN gets weight 0."""
    X, Y = jnp.asarray(X, float), jnp.asarray(Y, float)
    _chex.assert_rank([X, Y], 2)
    _chex.assert_equal_shape_prefix([X, Y], 1)
    values = jnp.vstack([X.T, Y.T])
    return _sheet.as_data(_sheet.read(values, jnp.arange(len(values)), Y.shape[1]))
