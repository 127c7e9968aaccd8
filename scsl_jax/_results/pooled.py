"""The result of several analyses that share one FDR step."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, Self

import jax
from jax import Array

from scsl_jax._results import selection
from scsl_jax._results.analysis import Origin
from scsl_jax._results.findings import Findings
from scsl_jax._results.result import Result
from scsl_jax._results.selection import Kind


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

    def q_values(self, method: str = "bh", *, kind: Kind = "direct") -> dict[Hashable, Array]:
        """For each label, (p, m) p-values adjusted over the tested pairs of all analyses."""
        tables = selection.q_values(self.results.values(), method, kind)
        return dict(zip(self.results, tables, strict=True))

    def discoveries(
        self, fdr: float = 0.05, method: str = "bh", *, kind: Kind = "direct"
    ) -> dict[Hashable, Array]:
        """For each label, which pairs are selected when the overall FDR is held at ``fdr``."""
        tables = selection.discoveries(self.results.values(), fdr, method, kind)
        return dict(zip(self.results, tables, strict=True))

    def _with_origin(self, origin: Origin) -> Self:
        results = {label: result._with_origin(origin) for label, result in self.results.items()}
        return replace(self, results=results)

    def _analyses(self) -> tuple[str, Mapping[Hashable, Result]]:
        return self.by, self.results
