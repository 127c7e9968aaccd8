"""The arrays and names of one analysis, from which every output is made."""

from dataclasses import dataclass, fields
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from scsl_jax._core.config import Config
from scsl_jax._core.wide.answers import Selection
from scsl_jax._input.dataset import Layout
from scsl_jax._support.tracing import is_traced

LACKS_TERMS = (
    "The models needed more curves and products than there was room for, so some p-values may be "
    "too small. Use strata, or fewer columns, but keep any common cause or mediator. There is also "
    "more room outside jit."
)


@dataclass(frozen=True)
class Origin:
    """What made a result, and what it warned of. None is not known."""

    method: str = "SCSL"
    version: str | None = None
    warnings: tuple[str, ...] | None = None


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Analysis:
    """The fields of a ``Result``, which describes the public ones."""

    log_p_values: Array
    statistics: Array
    effects: Array
    marginal_log_p_values: Array
    status: Array
    rows: Array
    conditioning_sets: Array
    traces: Array | None
    total_log_p_values: Array
    total_effects: Array
    _total_errors: Array  # the 95% interval reaches 1.96 of these to each side; 0 for none
    _log_odds_ratios: Array  # for each unit of X
    _log_odds_errors: Array
    _mediators: Array  # (p, m, m): a smallest set of outcomes that removes the evidence
    _confounders: Array  # (p, m, 3): places among X and the covariates, strongest first, or -1
    _scales: Array  # (p + c + m,) like the next two: 0 for raw, and 1 for normal scores
    _has_curves: Array
    _has_products: Array
    _lacks_terms: Array  # () the models needed more terms than there was room for
    _clusters: Array  # () how many there were; 0 if rows were taken as independent
    _selection: Selection | None  # under hold="selected", which has no table of sets for all pairs
    config: Config
    _layout: Layout
    _origin: Origin = Origin()

    @property
    def p_values(self) -> Array:
        """P-values for "no edge". In float32 they reach 0 near 1e-38; ``to_frame`` goes further."""
        return jnp.exp(self.log_p_values)

    @property
    def marginal_p_values(self) -> Array:
        """P-values for plain association, to set beside the causal ones."""
        return jnp.exp(self.marginal_log_p_values)

    @property
    def total_p_values(self) -> Array:
        """P-values for "no effect, directly or through other outcomes"."""
        return jnp.exp(self.total_log_p_values)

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


# Each array's field, by the name that it has in the core's ``Edges`` and in a saved file.
ARRAYS = {
    field.name.lstrip("_"): field.name
    for field in fields(Analysis)
    if field.name not in ("config", "_layout", "_origin")
}


def optional_arrays() -> dict[str, Any]:
    """What stands in for the entries that a baseline or an earlier file lacks."""
    return {"clusters": jax.device_put(np.zeros((), np.int32)), "selection": None}


def empty_arrays(layout: Layout, has_sets: bool = True) -> dict[str, Array]:
    """What an analysis holds if it did not estimate total effects, nor adjust for curves."""
    p, m, columns = len(layout.x), len(layout.y), sum(map(len, layout))
    unknown = np.full((p, m), np.nan)
    arrays = {
        "total_log_p_values": unknown,
        "total_effects": unknown,
        "total_errors": unknown,
        "log_odds_ratios": unknown,
        "log_odds_errors": unknown,
        "mediators": np.zeros((p, m, m), bool) if has_sets else None,
        "confounders": np.full((p, m, 3), -1, np.int32) if has_sets else None,
        "scales": np.zeros(columns, np.int32),
        "has_curves": np.zeros(columns, bool),
        "has_products": np.zeros(columns, bool),
        "lacks_terms": np.zeros((), bool),
    }
    return jax.device_put(arrays) | optional_arrays()
