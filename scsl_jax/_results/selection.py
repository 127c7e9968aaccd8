"""The one rule that turns p-values into discoveries, for one analysis or several pooled."""

from collections.abc import Sequence
from functools import partial
from numbers import Real
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from scsl_jax._core import fdr as fdr_control
from scsl_jax._core.status import is_tested
from scsl_jax._support.tracing import is_traced


@partial(jax.jit, static_argnames="method")
def pooled_log_q(log_p: Sequence[Array], status: Sequence[Array], method: str) -> list[Array]:
    """Log q-values from one FDR step over several (..., p, m) tables of log p-values.

    Leading axes, such as ``vmap`` adds, hold separate data sets, and each gets its own step.
    """

    def end_to_end(tables: Sequence[Array]) -> Array:
        return jnp.concatenate([jax.lax.collapse(table, -2) for table in tables], axis=-1)

    adjust = jnp.vectorize(
        partial(fdr_control.log_q_values, method=method), signature="(n),(n)->(n)"
    )
    log_q = adjust(end_to_end(log_p), is_tested(end_to_end(status)))
    ends = np.cumsum([table.shape[-2] * table.shape[-1] for table in log_p])
    parts = jnp.split(log_q, ends[:-1], axis=-1)
    return [part.reshape(table.shape) for part, table in zip(parts, log_p, strict=True)]


def is_discovery(log_q: Array, fdr: Any) -> Array:
    """A discovery is a pair with q ≤ ``fdr``. Pairs that were not tested have q = 1."""
    check_fdr(fdr)
    return log_q <= jnp.log(fdr)


def check_fdr(fdr: Any) -> None:
    is_scalar = isinstance(fdr, Real) or getattr(fdr, "shape", None) == ()
    if not (is_scalar and (is_traced(fdr) or 0 < fdr < 1)):
        raise ValueError(f"fdr must be a number between 0 and 1, such as 0.05, not {fdr!r}.")
