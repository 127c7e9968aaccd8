"""How many pairs go in a chunk, how many terms fit, and what is refused as too large."""

from typing import NamedTuple

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from scsl_jax._core.config import Config
from scsl_jax._core.numerics.staging import Work
from scsl_jax._core.pipeline.pair import Stage
from scsl_jax._core.pipeline.spec import Sizes, Spec
from scsl_jax._core.pipeline.stages import stages
from scsl_jax._device import footprint
from scsl_jax._device.compiler import default_device
from scsl_jax._device.memory import device_memory
from scsl_jax._device.padding import Size

MAX_EXHAUSTIVE_OUTCOMES = 21
_GIB = 2**30
_CPU_WORKING_SET = 2**20  # chunks beyond the cache only slow a CPU down
_WORKING_SHARE = 1 / 16  # of an accelerator's budget: idle lanes cost as much as busy ones
_LEAST_LANES = 16, 64  # to repay a pass over the design: the fewest, and the most that it may take
_SHORT = 2**16  # cells in a block, below which a kernel costs more to start than to run
_BLOCKS = 8  # in a call of the solver, among which it regroups the slow fits
_CAPACITIES = 8, 32, 64, 96, 128, 192, 256, 384  # for terms
_TRACED_CAPACITY = 128
_WIDE = 100  # columns


class Budget(NamedTuple):
    """What each device may use."""

    bytes: int
    platform: str
    devices: int = 1


class Plan(NamedTuple):
    chunks: dict[Stage, int]  # pairs at once, over all devices
    sizes: Sizes


def budget_of(cfg: Config, mesh: Mesh | None) -> Budget:
    """The least of any device, so that all processes of a cluster compile the same programs."""
    devices = [default_device()] if mesh is None else mesh.local_devices
    own = min(map(device_memory, devices)) / 2 if cfg.memory_gib is None else cfg.memory_gib * _GIB
    if mesh is not None and mesh.is_multi_process:
        own = _least(own, mesh)
    return Budget(int(own), devices[0].platform, 1 if mesh is None else mesh.size)


def capacities(size: Size, spec: Spec, budget: Budget, *, traced: bool) -> list[int]:
    """The numbers of terms that programs may have room for. Raises if the problem cannot fit."""
    cfg, m = spec.cfg, size.outcomes
    if cfg.search == "exhaustive" and cfg.sets == "all" and m > MAX_EXHAUSTIVE_OUTCOMES:
        raise ValueError(
            f"search='exhaustive' would try 2^{m - 1} sets for each pair; it takes at most "
            f"{MAX_EXHAUSTIVE_OUTCOMES} outcomes, and Y has {m}. Use search='hybrid'."
        )
    ladder = [*_CAPACITIES[:2], min(8 * size.columns, _TRACED_CAPACITY)] if traced else _CAPACITIES
    ladder = sorted({least_capacity(spec), *ladder}) if spec.has_terms else [0]
    fitting = [capacity for capacity in ladder if needed(size, spec, capacity) <= budget.bytes]
    if not fitting:
        raise ValueError(
            f"{size.rows:,} rows, {size.features:,} X columns and covariates and {m:,} outcomes "
            f"need about {needed(size, spec, ladder[0]) / _GIB:.2g} GiB, over the budget of "
            f"{budget.bytes / _GIB:.2g} GiB. Raise memory_gib in Config, or use a random sample "
            f"of the rows{' or fewer imputations' * spec.imputes}."
            + ' For a wide X, set hold to "selected".'
            * (size.features > _WIDE)
        )
    return fitting[-1:] if traced else fitting


def least_capacity(spec: Spec) -> int:
    # Binary columns seldom need a term, and an empty slot costs as much as a column.
    return (2 if spec.is_discrete else _CAPACITIES[0]) * spec.has_terms


def needed(size: Size, spec: Spec, capacity: int) -> int:
    """The least memory, with one pair at a time."""
    widest = max(footprint.lane(s, size, spec, capacity) for s in {*stages(spec), Stage.REFIT})
    return footprint.shared(size, spec, capacity) + widest


def plan(size: Size, spec: Spec, budget: Budget, capacity: int) -> Plan:
    spare = budget.bytes - footprint.shared(size, spec, capacity)
    working = _CPU_WORKING_SET if budget.platform == "cpu" else _WORKING_SHARE * budget.bytes

    pairs = -(-size.features * size.outcomes // budget.devices)

    # A wide design is out of the cache. But few pairs would leave most lanes of a large block idle.
    wanted = max((size.columns + capacity) // 8, _SHORT // size.rows)
    least = np.clip(min(wanted, pairs // 8) // 16 * 16, *_LEAST_LANES)

    def lanes(lane: int, jobs: int) -> int:
        return max(int(min(spare // lane, max(working // lane, least), jobs)), 1)

    chunks = {
        stage: lanes(footprint.lane(stage, size, spec, capacity), pairs) for stage in stages(spec)
    }
    lane = footprint.lane(Stage.REFIT, size, spec, capacity)
    fits = max(2 * pairs, size.columns)
    block = lanes(lane, fits)
    if budget.platform == "cpu":
        fits = min(_BLOCKS * block, fits)
    else:  # one block, of both sides' fits, takes the fewest steps
        fits = block = min(2 * block, fits, spare // lane)
    fits = max(fits, size.columns)
    chunks[Stage.REFIT] = -(-fits // 2)  # a test has two
    sizes = Sizes(capacity, 2 * chunks[Stage.REFIT], block)
    return Plan({stage: budget.devices * chunk for stage, chunk in chunks.items()}, sizes)


def worth_optimising(size: Size, spec: Spec) -> frozenset[Work]:
    """Unoptimised code compiles in a third of the time, and runs three to ten times as long."""
    n, p, m = size
    amounts = {
        Work.CELLS: n * (size.columns + 100 * spec.events) * spec.draws / 1e6,
        Work.SETS: p * m**3 / 1e5,
        Work.FITS: n * p * (m + 10 * spec.events) * spec.draws / 4e4,
    }
    is_default = spec.is_linear and spec.cfg.sets == "all"
    return frozenset(work for work, amount in amounts.items() if amount > 1 or not is_default)


def _least(own: float, mesh: Mesh) -> float:
    split, whole = (NamedSharding(mesh, PartitionSpec(axes)) for axes in (mesh.axis_names, None))
    with jax.ensure_compile_time_eval():
        each = jax.make_array_from_callback(
            (mesh.size,), split, lambda _: np.full(1, own, np.float32)
        )
        return float(np.min(np.asarray(jax.jit(lambda a: a, out_shardings=whole)(each))))
