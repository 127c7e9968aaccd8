"""Drives the core's pipeline: straight through if traced, and else in bursts.

Between bursts the host shows progress, saves checkpoints, and answers Ctrl-C.
."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh

from scsl_jax._core.columns.data import Events
from scsl_jax._core.config import Config
from scsl_jax._core.pipeline import stages as pipeline
from scsl_jax._core.pipeline.pair import Pair, Stage
from scsl_jax._device.ambient import usual_rules, with_automatic_axes
from scsl_jax._device.checkpoint import Checkpoint
from scsl_jax._device.job import Job
from scsl_jax._device.packing import Edges, gather
from scsl_jax._device.progress import is_wanted, progress_bar, unwatched, watcher
from scsl_jax._device.wide import analysis as wide
from scsl_jax._input.dataset import Dataset
from scsl_jax._support.atomic import FilePath
from scsl_jax._support.tracing import is_traced

_BURSTS = 12  # reports in a stage, as long as that leaves at most _LONGEST_BURST chunks between
_LONGEST_BURST = 64


def analyse(
    key: jax.Array,
    dataset: Dataset,
    pairs: Any,
    cfg: Config,
    *,
    progress: bool | None = None,
    mesh: Mesh | None = None,
    checkpoint: FilePath | None = None,
    label: str = "",
) -> Edges:
    """Test the wanted pairs. The inputs may be concrete or traced."""
    inputs = dataset.inputs
    mesh, traced = _flatten(mesh), is_traced(key, inputs, pairs)
    if traced and checkpoint is not None:
        raise ValueError("checkpoint= writes files, so it cannot be used under jit or vmap.")

    def straight_through(
        key: jax.Array, x: Any, y: Any, covariates: Any, pairs: Any, clusters: Any, *follow_up: Any
    ) -> Edges:
        events = inputs.events and Events(inputs.events.places, *follow_up)
        own = inputs._replace(x=x, y=y, covariates=covariates, events=events, clusters=clusters)
        if inputs.is_wide:
            return wide.Analysis(own, cfg, mesh, traced=True).run(seed_of(key), pairs, unwatched)
        columns = gather(own)
        job = Job(columns, cfg, mesh, traced=traced)
        started = job.start(seed_of(key), pairs)
        return job.edges(started, job.run(started))

    with usual_rules(traced):
        if traced:
            follow_up = inputs.events[1:] if inputs.events else ()
            return with_automatic_axes(
                straight_through, key, *inputs[:3], pairs, inputs.clusters, *follow_up
            )
        if inputs.is_wide:
            analysis, seed = wide.Analysis(inputs, cfg, mesh, traced=False), seed_of(key)
            folder = (
                None if checkpoint is None else Checkpoint(checkpoint, seed, dataset, pairs, cfg)
            )
            return analysis.run(seed, pairs, watcher(label, is_wanted(progress)), folder)
        job, seed = Job(gather(inputs), cfg, mesh, pads_columns=checkpoint is None), seed_of(key)
        store = None if checkpoint is None else Checkpoint(checkpoint, seed, dataset, pairs, cfg)
        with progress_bar(pipeline.stages(job.spec), label, is_wanted(progress)) as report:
            return _watched(job, job.start(seed, pairs), store, report)


@jax.jit
def seed_of(key: jax.Array) -> jax.Array:
    """Raw key data, from a key of any implementation."""
    return jax.random.bits(key, (2,), jnp.uint32)


def _watched(
    job: Job,
    started: pipeline.Started,
    store: Checkpoint | None,
    report: Callable[[Stage, int], None],
) -> Edges:
    states = started.pairs if store is None else job.place(store.resume(started, job.spec))
    for stage in pipeline.stages(job.spec):
        bursts = _in_bursts(
            partial(job.advance, started, stage), states, stage, job.plan.chunks[stage]
        )
        for states, waiting in bursts:
            if store is not None:
                store.save(states)
            report(stage, waiting)
    return job.edges(started, job.finish(states))


def _in_bursts(
    advance: Callable[[Pair, int], Pair], states: Pair, stage: Stage, chunk: int
) -> Iterator[tuple[Pair, int]]:
    """Finish a stage a few chunks at a time, yielding the states and how many still wait."""

    def count(states: Pair) -> int:
        return int(np.count_nonzero(np.asarray(states.stage) == stage))

    waiting = count(states)
    burst = min(max(waiting // (chunk * _BURSTS), 1), _LONGEST_BURST)
    yield states, waiting
    while waiting:
        states = advance(states, burst)
        waiting = count(states)
        yield states, waiting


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
