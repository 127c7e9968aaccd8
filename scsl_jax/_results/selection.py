"""The one rule that turns p-values into discoveries, for one analysis or several pooled."""

import math
from collections.abc import Collection
from numbers import Real
from typing import Any, Literal, get_args

import jax
import jax.numpy as jnp
import numpy as np

from scsl_jax._core.inference import fdr as fdr_control
from scsl_jax._core.status import is_tested
from scsl_jax._results.analysis import Analysis
from scsl_jax._support.tracing import is_traced

Kind = Literal["direct", "total"]
LOG_P = {
    "direct": "log_p_values",
    "total": "total_log_p_values",
    "marginal": "marginal_log_p_values",
}


def pooled_log_q(results: Collection[Analysis], method: str, kind: str) -> list[Any]:
    """Log q-values from one FDR step over several analyses, with NaN where p is NaN.

    Leading axes, such as ``vmap`` adds, hold separate data sets, and each gets its own step.
    Unless they are traced, the tables that come back are NumPy's, in float64.
    """
    tables = [getattr(result, LOG_P[kind]) for result in results]
    status = [result.status for result in results]
    xp: Any = jnp if is_traced(tables, status) else np

    def end_to_end(parts: list[Any], dtype: type) -> Any:
        return xp.concatenate([xp.asarray(t, dtype).reshape(*t.shape[:-2], -1) for t in parts], -1)

    if method == "adaptive" and kind != "direct":
        # Only direct p-values have slack to win back. Those of alike outcomes move together in
        # the other tests, and then the count of nulls is too often far too low.
        method = "bh"
    count = None
    if kind != "marginal" and any(result._selection for result in results):
        # The p-values of all but the leads are 1, which says nothing of the share of nulls.
        method = "bh" if method == "adaptive" else method
        count = sum(
            xp.sum(xp.asarray(r._selection.tests), -1)
            if r._selection
            else xp.sum(is_tested(xp.asarray(r.status)), (-2, -1))
            for r in results
        )
    log_p = end_to_end(tables, float)
    is_empty = xp.isnan(log_p)
    tested = is_tested(end_to_end(status, int)) & ~is_empty
    stop_p = min(result.config.stop_p for result in results)
    log_q = fdr_control.log_q_values(log_p, tested, method, stop_p, count)
    log_q = xp.where(is_empty, log_p, log_q)
    ends = np.cumsum([math.prod(table.shape[-2:]) for table in tables])
    parts = xp.split(log_q, ends[:-1], axis=-1)
    return [part.reshape(table.shape) for part, table in zip(parts, tables, strict=True)]


def q_values(results: Collection[Analysis], method: str, kind: Kind) -> list[Any]:
    """Each analysis's q-values, as JAX arrays."""
    _check_kind(kind)
    log_q = pooled_log_q(results, method, kind)
    return [
        jnp.exp(table) if is_traced(table) else jax.device_put(np.exp(table)) for table in log_q
    ]


def discoveries(results: Collection[Analysis], fdr: Any, method: str, kind: Kind) -> list[Any]:
    """Each analysis's discoveries, as JAX arrays."""
    _check_kind(kind)
    return [
        jax.device_put(is_discovery(table, fdr)) for table in pooled_log_q(results, method, kind)
    ]


def is_discovery(log_q: Any, fdr: Any) -> Any:
    """A discovery is a pair with q ≤ ``fdr``. Pairs that were not tested have q = 1."""
    check_fdr(fdr)
    return log_q <= (jnp.log(fdr) if is_traced(fdr) else math.log(fdr))


def check_fdr(fdr: Any) -> None:
    is_scalar = isinstance(fdr, Real) or getattr(fdr, "shape", None) == ()
    if not (is_scalar and (is_traced(fdr) or 0 < fdr < 1)):
        raise ValueError(f"fdr must be a number between 0 and 1, such as 0.05, not {fdr!r}.")


def _check_kind(kind: Any) -> None:
    if kind not in get_args(Kind):
        raise ValueError(f"kind must be 'direct' or 'total', not {kind!r}.")
