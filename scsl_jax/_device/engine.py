"""Drives the core's pipeline: straight through, or in bursts for progress and checkpoints."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from scsl_jax._core import pipeline
from scsl_jax._core.config import Config
from scsl_jax._core.data import Inputs
from scsl_jax._core.pair import Pair, Stage
from scsl_jax._core.pipeline import Edges
from scsl_jax._device.budget import Size, plan_chunks
from scsl_jax._device.checkpoint import Checkpoint
from scsl_jax._device.programs import programs
from scsl_jax._device.progress import is_wanted, progress_bar
from scsl_jax._support.atomic import FilePath
from scsl_jax._support.tracing import is_traced

_ALL_CHUNKS = 2**31 - 1
_BURSTS = 12  # reports in a stage, as long as that leaves at most _LONGEST_BURST chunks between
_LONGEST_BURST = 64


def analyse(
    key: jax.Array,
    inputs: Inputs,
    pairs: Any,
    cfg: Config,
    *,
    progress: bool | None = None,
    mesh: Mesh | None = None,
    checkpoint: FilePath | None = None,
    label: str = "",
) -> Edges:
    """Test the wanted pairs. The inputs may be concrete or traced."""
    (n, p), c, m = inputs.x.shape, inputs.covariates.shape[1], inputs.y.shape[1]
    mesh = _flatten(mesh)
    device = jax.local_devices()[0] if mesh is None else mesh.local_devices[0]
    chunks = plan_chunks(Size(n, p, c, m), cfg, device, 1 if mesh is None else mesh.size)

    seed = jax.random.bits(key, (2,), jnp.uint32)
    traced = is_traced(seed, inputs, pairs)
    store = None
    if checkpoint is not None:
        if traced:
            raise ValueError("checkpoint= writes files, so it cannot be used under jit or vmap.")
        store = Checkpoint(checkpoint, seed, inputs, pairs, cfg)
    shown = is_wanted(progress) and not traced
    # Processes must make the same calls, whichever of them have a terminal.
    is_shared = mesh is not None and mesh.is_multi_process
    is_watched = not traced and (shown or store is not None or is_shared)

    def place(tree: Any) -> Any:
        if mesh is None or traced:
            return tree
        return jax.tree.map(partial(_replicate, mesh), tree)

    (x, x_unit), (y, y_unit), (covariates, _) = map(rescale, inputs[:3])
    stages, program = pipeline.stages(m, cfg), programs(device.platform, traced=traced)
    with progress_bar(stages, label, shown) as report:
        arguments = place((seed, Inputs(x, y, covariates, inputs.eligible), pairs))
        shared, states, rows, columns = program.start(*arguments, cfg)
        if store is not None and store.saved is not None:
            states = place(store.saved)
        for stage in stages:
            chunk = chunks[stage]
            advance = partial(program.advance, shared, stage=stage, cfg=cfg, chunk=chunk, mesh=mesh)
            if not is_watched:
                states = advance(states, _ALL_CHUNKS)
                continue
            bursts = _in_bursts(advance, states, stage, chunk)
            for states, waiting in bursts:
                if store is not None:
                    store.save(states)
                report(stage, waiting)
    edges = pipeline.finish(states, rows, columns, cfg)
    return edges._replace(effects=edges.effects * (y_unit / x_unit[:, None]))


def _in_bursts(
    advance: Callable[[Pair, int], Pair], states: Pair, stage: Stage, chunk: int
) -> Iterator[tuple[Pair, int]]:
    """Finish a stage a few chunks at a time, yielding the states and how many still wait."""

    def count(states: Pair) -> int:
        return int(np.count_nonzero(np.asarray(states.stage) == stage))

    waiting = count(states)
    burst = min(max(waiting // (chunk * _BURSTS), 1), _LONGEST_BURST)
    yield states, waiting
    if waiting:
        ahead = advance(states, burst)
    while waiting:
        # The next burst is queued before this one is read, so the device never waits for the host.
        states, ahead = ahead, advance(ahead, burst)
        waiting = count(states)
        yield states, waiting


def rescale(table: Any) -> tuple[Any, np.ndarray]:
    """Map concrete columns to [0, 1] in float64, before float32 loses a small spread far from 0."""
    if is_traced(table):
        return table, np.ones(table.shape[1])
    table = np.asarray(table, np.float64)
    low = np.fmin.reduce(table, axis=0)
    span = np.fmax.reduce(table, axis=0) - low
    span = np.where(span > 0, span, 1)
    return ((table - low) / span).astype(jax.dtypes.canonicalize_dtype(float)), span


def _flatten(mesh: Mesh | None) -> Mesh | None:
    """The same devices along one automatic axis, whatever axes the caller gave them."""
    if mesh is None:
        return None
    if not isinstance(mesh, Mesh):
        raise ValueError(
            f"mesh must be a jax.sharding.Mesh, not {type(mesh).__name__}. "
            "Use jax.make_mesh((jax.device_count(),), ('pairs',))."
        )
    return Mesh(mesh.devices.ravel(), ("pairs",))


def _replicate(mesh: Mesh, array: Any) -> jax.Array:
    array = np.asarray(array)
    sharding = NamedSharding(mesh, PartitionSpec())
    return jax.make_array_from_callback(array.shape, sharding, lambda index: array[index])
