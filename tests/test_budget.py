"""The memory plan against XLA's own analysis, and chunks on devices that are not here."""

from functools import partial

import jax
import numpy as np
import pytest
from scsl_jax._device.programs import Programs, programs

from scsl_jax import Config
from scsl_jax._core.pipeline.pair import Stage
from scsl_jax._core.pipeline.spec import Spec
from scsl_jax._device import budget, footprint
from scsl_jax._device.job import Job
from scsl_jax._device.packing import Columns
from scsl_jax._device.padding import Size

PAPER = Size(22_352, 47, 23)


def form_of(cfg, size, binary=False):
    return Spec.of(cfg, size.outcomes, has_gaps=True, all_binary=binary, has_levels=not binary)


def gpu(gib):
    return budget.Budget(gib * 2**29, "gpu")


def planned_and_needed(cfg, size, capacity, binary):
    """Each program's bytes, from shapes alone, with the chunks of a large accelerator."""
    job = Job(Columns(np.zeros((1, 1)), None, np.arange(1), 0, size), cfg)
    job.spec, job.size, job.budget = form_of(cfg, size, binary), size, gpu(80)
    job.capacity, job.capacities, found = capacity, [capacity], {}

    def analyse(name, program, *arguments, **static):
        lowered = program.lower(*arguments, **static)
        used = lowered.compile().memory_analysis()
        lanes = job.plan.block * footprint.model(size, capacity)
        if "stage" in static:
            name = static["stage"].name
            lanes = static["chunk"] * footprint.lane(static["stage"], size, job.spec, capacity)
        needed = used.argument_size_in_bytes + used.output_size_in_bytes + used.temp_size_in_bytes
        found[name] = footprint.shared(size, job.spec, capacity) + lanes, needed
        return lowered.out_info

    real = programs("cpu", traced=False, hasty=True)
    job.programs = Programs(*(partial(analyse, *named) for named in real._asdict().items()))
    seed, shaped = np.zeros(2, np.uint32), jax.ShapeDtypeStruct
    state = job._read(shaped((size.columns, size.rows), "f4"), shaped((size.columns,), "i4"))
    job.run(job._start(seed, job._adjust(seed, state), shaped(size[1:], bool)))
    return found


@pytest.mark.parametrize(
    ("cfg", "size", "room", "binary"),
    [
        (Config(missing="impute"), PAPER._replace(rows=223_520), 96, False),
        (Config(sets="ordered"), Size(1000, 300, 40), 8, True),
        (Config(predictor="mlp", adjust="linear"), PAPER._replace(rows=45_000), 0, True),
        (Config.paper(), PAPER, 0, True),
    ],
    ids=["imputing", "ordered", "mlp", "paper"],
)
def test_the_plan_is_never_below_what_xla_needs(cfg, size, capacity, binary):
    found = planned_and_needed(cfg, size, capacity, binary)
    assert len(found) >= 6
    assert {name: sizes for name, sizes in found.items() if sizes[0] < sizes[1]} == {}
    assert max(planned for planned, _ in found.values()) <= gpu(80).bytes


def test_chunks_grow_with_the_device():
    spec = form_of(Config(), PAPER)
    small, middling, large = (
        budget.plan(PAPER, spec, gpu(gib), 8).chunks[Stage.REFIT] for gib in (15, 32, 80)
    )
    assert 100 < small < middling < large


def test_the_mlp_batches_pairs_of_many_rows_on_a_small_device():
    size = PAPER._replace(rows=45_000)
    spec = form_of(Config(predictor="mlp"), size)
    capacity = budget.capacities(size, spec, gpu(15), traced=False)[0]
    assert min(budget.plan(size, spec, gpu(15), capacity).chunks.values()) >= 8
