"""The parts of the method, as pure functions to ``jit``, ``vmap`` and differentiate alone."""

import jax.numpy as jnp
from jax.typing import ArrayLike

from scsl_jax._core import data as _data
from scsl_jax._core.data import Data
from scsl_jax._core.gcm import gcm, log_p_value
from scsl_jax._core.predictors import MLP, Linear, Logistic, Predictor
from scsl_jax._core.saddlepoint import saddlepoint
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
    X = jnp.asarray(X)
    return _data.prepare(_data.Inputs(X, Y, X[:, :0]), "drop")
