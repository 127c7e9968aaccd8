"""The result of one analysis."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import jax
import numpy as np
from jax import Array
from jax.tree_util import GetAttrKey

from scsl_jax._core.config import Config
from scsl_jax._input.dataset import Layout
from scsl_jax._results import selection, storage
from scsl_jax._results.analysis import ARRAYS, Analysis, Origin, empty_arrays, optional_arrays
from scsl_jax._results.findings import Findings
from scsl_jax._results.selection import Kind
from scsl_jax._support.atomic import FilePath


@jax.tree_util.register_pytree_with_keys_class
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
            None under ``hold="selected"``, where ``to_frame`` has them.
        traces: (p, m, steps) smallest |T| so far in the search, or None without ``Config.trace``.
        total_log_p_values: Logs of the p-values at the empty set, which test the total effect.
        total_effects: The slope there, in the data's units. ``to_frame`` gives its interval.
            For a time to an event, this and ``effects`` are logs of hazard ratios.
        config: The settings that were used.
    """

    def q_values(self, method: str = "bh", *, kind: Kind = "direct") -> Array:
        """P-values adjusted over the tested pairs, by ``"bh"``, ``"by"`` or ``"adaptive"``.

        ``kind`` is ``"direct"`` for edges, or ``"total"`` for effects by any path.
        """
        return selection.q_values([self], method, kind)[0]

    def discoveries(self, fdr: float = 0.05, method: str = "bh", *, kind: Kind = "direct") -> Array:
        """Which pairs are selected when the false discovery rate is held at ``fdr``."""
        return selection.discoveries([self], fdr, method, kind)[0]

    def save(self, path: FilePath) -> None:
        """Write arrays, names and settings to exactly ``path``, atomically, as a NumPy archive."""
        storage.save(path, self)

    @classmethod
    def load(cls, path: FilePath) -> Self:
        """Read what ``save`` wrote. No code in the file is run."""
        return cls(**storage.load(path))

    def tree_flatten_with_keys(self) -> tuple[list[tuple[GetAttrKey, Array]], Hashable]:
        # The origin stays out. Were it static, results that warned differently would not stack,
        # and a jitted function would hand one result's warnings to the next.
        leaves = [(GetAttrKey(field), getattr(self, field)) for field in ARRAYS.values()]
        return leaves, (self.config, self._layout)

    @classmethod
    def tree_unflatten(cls, static: tuple[Config, Layout], leaves: Iterable[Any]) -> Self:
        arrays = dict(zip(ARRAYS.values(), leaves, strict=True))
        return cls(**arrays, config=static[0], _layout=static[1])

    def _with_origin(self, origin: Origin) -> Self:
        return replace(self, _origin=origin)

    def _analyses(self) -> tuple[None, Mapping[Hashable, Self]]:
        return None, {None: self}


def make_result(edges: dict[str, Any], layout: Layout, cfg: Config) -> Result:
    """Put names on the engine's arrays."""
    return _named(optional_arrays() | edges, layout, cfg)


def untested_result(status: np.ndarray, layout: Layout, cfg: Config) -> Result:
    """The result of an analysis that was not run: every pair has its status, and p = 1."""
    has_sets = cfg.hold != "selected"
    log_p = "log_p_values", "marginal_log_p_values", "total_log_p_values"
    arrays = dict.fromkeys((*log_p, "statistics", "effects"), np.zeros(status.shape)) | {
        "status": status,
        "rows": np.zeros(status.shape, int),
        "conditioning_sets": np.zeros((*status.shape, len(layout.y)), bool) if has_sets else None,
        "traces": None,
    }
    return _named(empty_arrays(layout, has_sets) | jax.device_put(arrays), layout, cfg)


def _named(arrays: dict[str, Any], layout: Layout, cfg: Config) -> Result:
    return Result(**{field: arrays[n] for n, field in ARRAYS.items()}, config=cfg, _layout=layout)
