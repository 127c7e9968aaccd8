"""How much of X is on the device at once, and how it gets there."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from scsl_jax._core.wide.background import AXES
from scsl_jax._core.wide.columns import RUN
from scsl_jax._core.wide.leads import MOST_LEADS
from scsl_jax._device.budget import Budget
from scsl_jax._device.packing import rescale
from scsl_jax._device.padding import Size, round_up
from scsl_jax._input.genotypes import Genotypes
from scsl_jax._support.tracing import is_traced

MOST_OUTCOMES = 5000  # choosing each one's related outcomes takes time as their square
_POOL_CELLS, _POOL_COLUMNS = 2 * 10**8, 2**15
_POOL_COPIES = 5  # while it is standardised and filled
_FOR_EACH_OUTCOME = 1024  # columns of a pool that is not all of X
_BLOCK_CELLS = 2**24  # a scan is quickest while its block stays near the cache
_GROUP_CELLS = 10**8
_BYTES_PER_PAIR = 160  # the result's tables, and a copy


class Plan(NamedTuple):
    block: int  # columns in a pass over all X
    pool: int  # columns among which leads are sought
    group: int  # outcomes that share a pool


def plan(size: Size, covariates: int, budget: Budget, *, traced: bool) -> Plan:
    """Raises if the problem cannot fit."""
    n, p, m = size
    if m > MOST_OUTCOMES:
        raise ValueError(
            f"hold='selected' takes at most {MOST_OUTCOMES:,} outcomes, and Y has {m:,}. "
            "Use fewer, chosen without looking at X, but keep any mediator."
        )
    fixed = _BYTES_PER_PAIR * p * m + 4 * n * (m * (MOST_LEADS + 8) + 3 * (AXES + covariates))
    least = fixed + 4 * _POOL_COPIES * n * (p if traced else min(p, _FOR_EACH_OUTCOME))
    if least > budget.bytes:
        raise ValueError(
            f"{n:,} rows, {p:,} columns of X and {m:,} outcomes need about {least / 2**30:.2g} "
            f"GiB, over the budget of {budget.bytes / 2**30:.2g} GiB. Raise memory_gib in Config, "
            "or use a random sample of the rows, or fewer outcomes, but keep any mediator."
        )
    cells = min(_POOL_CELLS, (budget.bytes - fixed) // (4 * _POOL_COPIES)) * budget.devices
    most = p if traced else int(np.clip(cells // n, _FOR_EACH_OUTCOME, _POOL_COLUMNS))
    pool = most if p > most or traced else round_up(p, 8, 8)
    block = pool if p <= most else min(pool, max(_BLOCK_CELLS * budget.devices // n, 64))

    lane = (pool + n) * (AXES + covariates + 3 * MOST_LEADS) + 3 * m * n
    lanes = max(min(_GROUP_CELLS, cells) // lane, 1)
    if p > pool:
        lanes = max(min(3 * lanes, pool // _FOR_EACH_OUTCOME), 1)
    block, pool = (width + -width % (RUN * budget.devices) for width in (block, pool))
    return Plan(block, pool, -(-m // -(-m // lanes)))


class Columns:
    """X, which stays on the host or on disk. A mesh splits each block among its devices."""

    def __init__(self, x: Any, mesh: Mesh | None) -> None:
        self._x, self._mesh = x, mesh
        self.spans = np.ones(x.shape[1])
        """What each column that has been read was divided by."""

    def take(self, places: np.ndarray, width: int) -> Any:
        """(width, n) Some columns, and then constant ones."""
        split = self._mesh and NamedSharding(self._mesh, PartitionSpec(self._mesh.axis_names))
        if is_traced(self._x):
            cells = jnp.pad(self._x[:, places].T, ((0, width - len(places)), (0, 0)))
            return jax.lax.with_sharding_constraint(cells, split) if split else cells
        if not split:
            return self._read(places, width)
        if self._mesh and self._mesh.is_multi_process:  # each must know every span
            whole = self._read(places, width)
            return jax.make_array_from_callback(whole.shape, split, whole.__getitem__)

        def shard(index: Any) -> np.ndarray:
            return self._read(places[index[0]], len(range(width)[index[0]]))

        return jax.make_array_from_callback((width, len(self._x)), split, shard)

    def _read(self, places: np.ndarray, width: int) -> np.ndarray:
        if isinstance(self._x, Genotypes):
            cells = self._x.read(places if len(places) else np.zeros(1, int))[: len(places)]
        else:
            cells, self.spans[places] = rescale(self._x[:, places])
        return cells if len(cells) == width else np.pad(cells, ((0, width - len(cells)), (0, 0)))


def to_host(tree: Any, mesh: Mesh | None) -> Any:
    """NumPy's arrays, unless they are traced."""
    if is_traced(tree):
        return tree
    if mesh is not None and mesh.is_multi_process:
        tree = jax.jit(lambda same: same, out_shardings=NamedSharding(mesh, PartitionSpec()))(tree)
    return jax.device_get(tree)
