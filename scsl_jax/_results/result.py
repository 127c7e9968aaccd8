"""The result of one analysis."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Self

import jax
import jax.numpy as jnp
from jax import Array

from scsl_jax._core.config import Config
from scsl_jax._core.pipeline import Edges
from scsl_jax._input.dataset import Layout
from scsl_jax._results import storage
from scsl_jax._results.analysis import Analysis
from scsl_jax._results.findings import Findings
from scsl_jax._results.selection import is_discovery, pooled_log_q
from scsl_jax._support.atomic import FilePath


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result(Analysis, Findings):
    """A test for every pair. Arrays are (p, m), with rows X and columns Y, unless said.

    A pytree: the arrays are its leaves, and the names and settings are static.

    Attributes:
        log_p_values: Natural logs of the p-values, which keep strong edges apart.
        statistics: The signed test statistic, at the set that gave the p-value.
        effects: The slope of Y's residual on X's at that set, in the data's units.
        marginal_log_p_values: Logs of the p-values for plain association.
        status: A ``Status`` code. Anything but ``OK`` comes with p = 1.
        rows: How many rows counted toward the pair.
        conditioning_sets: (p, m, m) booleans: the outcomes in the set that gave the p-value.
        traces: (p, m, steps) smallest |T| so far in the search, or None without ``Config.trace``.
        config: The settings that were used.
    """

    def q_values(self, method: str = "bh") -> Array:
        """P-values adjusted over the tested pairs, by ``"bh"`` or ``"by"``."""
        return jnp.exp(self._log_q(method))

    def discoveries(self, fdr: float = 0.05, method: str = "bh") -> Array:
        """Which pairs are selected when the false discovery rate is held at ``fdr``."""
        return is_discovery(self._log_q(method), fdr)

    def save(self, path: FilePath) -> None:
        """Write arrays, names and settings to exactly ``path``, atomically, as a NumPy archive."""
        storage.save(path, {name: getattr(self, name) for name in storage.FIELDS})

    @classmethod
    def load(cls, path: FilePath) -> Self:
        """Read what ``save`` wrote. No code in the file is run."""
        return cls(**storage.load(path))

    def _log_q(self, method: str) -> Array:
        return pooled_log_q([self.log_p_values], [self.status], method)[0]

    def _analyses(self) -> tuple[None, Mapping[Hashable, Self]]:
        return None, {None: self}


def make_result(edges: Edges, layout: Layout, cfg: Config) -> Result:
    """Put names on the core's ``Edges``."""
    arrays = {name: getattr(edges, name) for name in storage.ARRAYS}
    return Result(**arrays, config=cfg, _layout=layout)
