"""The arrays and names of one analysis, from which every output is made."""

from dataclasses import dataclass, field

import jax.numpy as jnp
import numpy as np
from jax import Array

from scsl_jax._core.config import Config
from scsl_jax._input.dataset import Layout
from scsl_jax._support.tracing import is_traced


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Analysis:
    """The fields of a ``Result``, which describes them."""

    log_p_values: Array
    statistics: Array
    effects: Array
    marginal_log_p_values: Array
    status: Array
    rows: Array
    conditioning_sets: Array
    traces: Array | None
    config: Config = field(metadata={"static": True})
    _layout: Layout = field(metadata={"static": True})

    @property
    def p_values(self) -> Array:
        """P-values for "no edge". In float32 they reach 0 near 1e-38; ``to_frame`` goes further."""
        return jnp.exp(self.log_p_values)

    @property
    def marginal_p_values(self) -> Array:
        """P-values for plain association, to set beside the causal ones."""
        return jnp.exp(self.marginal_log_p_values)

    @property
    def x_names(self) -> tuple[str, ...]:
        """The name of each row of the arrays."""
        return tuple(column.name for column in self._layout.x)

    @property
    def y_names(self) -> tuple[str, ...]:
        """The name of each column of the arrays."""
        return tuple(column.name for column in self._layout.y)

    def _is_single(self) -> bool:
        """Transformations put tracers, batches and even placeholders in a pytree's leaves."""
        shape = len(self._layout.x), len(self._layout.y)
        status = self.status
        return (
            isinstance(status, Array | np.ndarray) and status.shape == shape and not is_traced(self)
        )
