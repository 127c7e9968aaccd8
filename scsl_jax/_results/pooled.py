"""The result of several analyses that share one FDR step."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Literal

import jax
import jax.numpy as jnp
from jax import Array

from scsl_jax._results.findings import Findings
from scsl_jax._results.result import Result
from scsl_jax._results.selection import is_discovery, pooled_log_q


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, repr=False)
class PooledResult(Findings):
    """What ``run_stratified`` and ``run_tiered`` return.

    Attributes:
        by: ``"stratum"`` or ``"tier"``, which is also the first column of ``to_frame``.
        results: Each analysis by its label. Their own q-values are not pooled; the ones here are.
    """

    by: Literal["stratum", "tier"] = field(metadata={"static": True})
    results: Mapping[Hashable, Result]

    def q_values(self, method: str = "bh") -> dict[Hashable, Array]:
        """For each label, (p, m) p-values adjusted over the tested pairs of all analyses."""
        return {label: jnp.exp(log_q) for label, log_q in self._log_q(method).items()}

    def discoveries(self, fdr: float = 0.05, method: str = "bh") -> dict[Hashable, Array]:
        """For each label, which pairs are selected when the overall FDR is held at ``fdr``."""
        return {label: is_discovery(log_q, fdr) for label, log_q in self._log_q(method).items()}

    def _log_q(self, method: str) -> dict[Hashable, Array]:
        results = self.results.values()
        log_q = pooled_log_q([r.log_p_values for r in results], [r.status for r in results], method)
        return dict(zip(self.results, log_q, strict=True))

    def _analyses(self) -> tuple[str, Mapping[Hashable, Result]]:
        return self.by, self.results
