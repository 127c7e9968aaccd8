"""The memory plan against XLA's own analysis, and chunks on devices that are not here."""

from functools import partial

import jax
import numpy as np
import pytest

from scsl_jax import Config
from scsl_jax._core.numerics.staging import driven_by
from scsl_jax._core.pipeline import adjustment, stages
from scsl_jax._core.pipeline.pair import Stage
from scsl_jax._core.pipeline.spec import Spec
from scsl_jax._device import budget, footprint
from scsl_jax._device.padding import Size

PAPER = Size(22_352, 47, 23)


def spec_of(cfg, size, binary=False):
    return Spec.of(cfg, size.outcomes, has_gaps=True, all_binary=binary, has_levels=not binary)


def gpu(gib):
    return budget.Budget(gib * 2**29, "gpu")


class Analyst:
    """A host that runs nothing, and notes each program's bytes as planned and as XLA needs them."""

    is_abstract = True

    def __init__(self, planned):
        self.planned, self.found, self.results = planned, {}, {}

    def call(self, function, work, arrays, static):
        key = function, str(static), str(jax.tree.map(np.shape, arrays))
        if key not in self.results:
            with driven_by(None):
                lowered = jax.jit(partial(function, **static)).lower(*arrays)
            used = lowered.compile().memory_analysis()
            needed = sum(
                getattr(used, f"{s}_size_in_bytes") for s in ("argument", "output", "temp")
            )
            name = f"{len(self.found)} {function.__module__}.{function.__name__}"
            self.found[name] = self.planned(static.get("stage", Stage.REFIT)), needed
            self.results[key] = lowered.out_info
        return self.results[key]


def planned_and_needed(cfg, size, capacity, binary):
    """Each program's bytes, from shapes alone, with the chunks of a large accelerator."""
    spec = spec_of(cfg, size, binary)
    chunks, sizes = budget.plan(size, spec, gpu(80), capacity)

    def planned(stage):
        lanes = sizes.block if stage == Stage.REFIT else chunks[stage]
        lane = footprint.lane(stage, size, spec, capacity)
        return footprint.shared(size, spec, capacity) + lanes * lane

    seed, log_stop_p, shaped = np.zeros(2, np.uint32), np.float32(0), jax.ShapeDtypeStruct
    values, groups = shaped((size.columns, size.rows), "f4"), shaped((size.columns,), "i4")
    with driven_by(analyst := Analyst(planned)):
        state = adjustment.read(values, groups, size.outcomes, spec, capacity)
        if spec.has_models:
            state = adjustment.adjust(seed, state, spec, sizes)
        started = stages.start(seed, state, shaped(size[1:], bool), log_stop_p, spec, sizes)
        for stage in stages.stages(spec):
            at_once = chunks[stage], sizes.block
            stages.advance(started, started.pairs, np.int32(1), stage, spec, *at_once, None)
        stages.finish(started.pairs, log_stop_p)
    return analyst.found


@pytest.mark.parametrize(
    ("cfg", "size", "capacity", "binary"),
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
    spec = spec_of(Config(), PAPER)
    small, middling, large = (
        budget.plan(PAPER, spec, gpu(gib), 8).sizes.block for gib in (15, 32, 80)
    )
    assert 100 < small < middling < large


def test_the_mlp_batches_pairs_of_many_rows_on_a_small_device():
    size = PAPER._replace(rows=45_000)
    spec = spec_of(Config(predictor="mlp"), size)
    capacity = budget.capacities(size, spec, gpu(15), traced=False)[0]
    chunks, sizes = budget.plan(size, spec, gpu(15), capacity)
    assert min(sizes.block, *chunks.values()) >= 8
