"""False discovery rate control, on log p-values so that strong edges do not underflow."""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

METHODS = ("bh", "by", "adaptive")
# The adaptive step counts the nulls from the p-values between these two, λ and τ.
WINDOW = 0.1, 0.3


def log_q_values(
    log_p: Any, tested: Any, method: str = "bh", stop_p: float = 1.0, count: Any = None
) -> Any:
    """Adjust log p-values along the last axis; entries that were not tested get log q = 0.

    q_(i) = min over r ≥ i of N · p_(r) / r. With M tested entries, N is

    - M, for Benjamini and Hochberg (1995);
    - M · (1 + 1/2 + … + 1/M), for Benjamini and Yekutieli (2001), which holds under any dependence;
    - (1 + #{λ < p ≤ τ}) / (τ − λ), for the adaptive step, which selects only among p ≤ λ. This is
      Storey's estimate of the nulls, with discarding (Tian and Ramdas, 2019). p-values are unknown
      beyond ``stop_p``, so τ ends there. If that leaves no window, the step is the first one.

    A ``count`` stands for M where entries are alike, so that they amount to fewer tests.
    NumPy's arrays are adjusted by NumPy, so that a new number of pairs compiles nothing.
    """
    if method not in METHODS:
        raise ValueError(f"method must be one of {METHODS}, not {method!r}.")
    xp: Any = np if isinstance(log_p, np.ndarray) else jnp
    log_p = xp.where(tested, log_p, xp.inf)
    rank = xp.broadcast_to(xp.arange(1, log_p.shape[-1] + 1, dtype=log_p.dtype), log_p.shape)
    nulls = tested.sum(axis=-1, keepdims=True, dtype=log_p.dtype)
    if count is not None:
        nulls = xp.asarray(count, log_p.dtype)[..., None]
    low, high = WINDOW[0], min(WINDOW[1], stop_p)
    if method == "by":
        nulls *= xp.sum(1 / rank, axis=-1, keepdims=True, where=rank <= nulls)
    elif method == "adaptive" and low < high:
        is_inside = (math.log(low) < log_p) & (log_p <= math.log(high))
        nulls = (1 + is_inside.sum(axis=-1, keepdims=True, dtype=log_p.dtype)) / (high - low)
        log_p = xp.where(log_p <= math.log(low), log_p, xp.inf)

    order = xp.argsort(log_p, axis=-1)
    adjusted = xp.take_along_axis(log_p, order, axis=-1) + xp.log(xp.maximum(nulls, 1) / rank)
    if count is not None:  # a rank may pass the count, but that makes no discovery of p = 1
        adjusted = xp.maximum(adjusted, xp.take_along_axis(log_p, order, axis=-1))
    log_q = xp.minimum(_smallest_from_here_on(adjusted), 0)
    return xp.take_along_axis(log_q, xp.argsort(order, axis=-1), axis=-1)


def _smallest_from_here_on(values: Any) -> Any:
    if isinstance(values, np.ndarray):
        return np.minimum.accumulate(values[..., ::-1], axis=-1)[..., ::-1]
    return jax.lax.cummin(values, values.ndim - 1, reverse=True)
