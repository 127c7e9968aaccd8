"""One analysis on the device: its size, its programs, and the calls that it makes to them."""

from collections.abc import Callable, Hashable
from concurrent.futures import ThreadPoolExecutor
from copy import copy
from functools import partial
from typing import Any

import jax
import numpy as np
from jax import Array
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from scsl_jax._core.config import Config
from scsl_jax._core.pipeline.adjustment import Adjustment
from scsl_jax._core.pipeline.pair import Pair, Stage
from scsl_jax._core.pipeline.spec import Spec
from scsl_jax._core.pipeline.stages import Started, Tests, stages
from scsl_jax._device import budget, packing, padding
from scsl_jax._device.packing import Columns, Edges
from scsl_jax._device.padding import Size
from scsl_jax._device.programs import programs, rehearsing

ALL_CHUNKS = 2**31 - 1
_LITTLE_WORK = 4e6  # cells times pairs: a fraction of a second, even if compiled in haste
_MOST_COMPARED = 96

_rehearsed: set[Hashable] = set()


class Job:
    """Making one refuses a problem that cannot fit, and does no work."""

    def __init__(
        self,
        columns: Columns,
        cfg: Config,
        mesh: Mesh | None = None,
        *,
        traced: bool = False,
        pads_columns: bool = True,
    ) -> None:
        self.columns, self.mesh, self.traced = columns, mesh, traced
        self.spec = Spec.of(
            cfg,
            columns.size.outcomes,
            has_gaps=cfg.missing == "impute" and columns.has_gaps,
            all_binary=columns.all_binary,
            has_levels=columns.has_levels,
        )
        self.log_stop_p = np.log(cfg.stop_p, dtype=jax.dtypes.canonicalize_dtype(float))
        self.budget = budget.budget_of(cfg, mesh)
        budget.capacities(columns.size, self.spec, self.budget, traced=traced)
        self.size = self._padded_size(pads_columns)
        self.capacities = budget.capacities(self.size, self.spec, self.budget, traced=traced)
        self.capacity = self.capacities[0]
        self.programs = programs(self.budget.platform, traced=traced, hasty=self._is_small)

    @property
    def _is_small(self) -> bool:
        work = self.size.rows * self.size.columns * self.size.features * self.size.outcomes
        # Ranks, curves and tails for continuous columns gain most from optimising.
        work *= self.spec.draws * (1 if self.spec.all_binary else 10)
        return self.spec.is_linear and work < _LITTLE_WORK

    @property
    def plan(self) -> budget.Plan:
        return budget.plan(self.size, self.spec, self.budget, self.capacity)

    def start(self, seed: Array, wanted: Any, *, staged: bool = True) -> Started:
        """Settle the scales and terms, fit the shared models, and queue the pairs.

        If they are to be ``staged``, the stages are compiled meanwhile.
        """
        packed = packing.pack(self.columns, wanted, self.size, self.spec.imputes)
        seed, values, groups, wanted = self.place((seed, *packed))
        self._rehearse("adjust", lambda job: job._adjust(seed, job._read(values, groups)))
        state = self._read(values, groups)
        if self.traced:
            state = jax.lax.while_loop(lambda s: s.is_open, partial(self._adjust, seed), state)
        # A loop on the host can make room for terms as they come.
        while not self.traced and np.asarray(state.is_open):
            self._rehearse("adjust", partial(Job._adjust, seed=seed, state=state))
            state = self._adjust(seed, state)
            count = np.count_nonzero(np.asarray(state.choice.terms.codes)[:, 0] >= 0)
            self.capacity = next(capacity for capacity in self.capacities if capacity >= count)
        if staged:
            self._rehearse("test", lambda job: job.run(job._start(seed, state, wanted)))
        return self._start(seed, state, wanted)

    def run(self, started: Started) -> Tests:
        """Go straight through all the stages."""
        pairs = started.pairs
        for stage in stages(self.spec):
            pairs = self.advance(started, stage, pairs)
        return self.finish(pairs)

    def advance(
        self, started: Started, stage: Stage, pairs: Pair, chunks: int = ALL_CHUNKS
    ) -> Pair:
        """Take the pairs that wait for a stage through it, in at most so many chunks."""
        context, chunk = started.context, self.plan.chunks[stage]
        if stage != Stage.REFIT:
            # Without the exact models, one program serves any number of terms.
            context = context._replace(draws=context.draws._replace(exact=None))
        return self.programs.advance(
            context, pairs, chunks, stage=stage, spec=self.spec, chunk=chunk, mesh=self.mesh
        )

    def finish(self, pairs: Pair) -> Tests:
        return self.programs.finish(pairs, self.log_stop_p)

    def edges(self, started: Started, tests: Tests) -> Edges:
        return packing.unpack(started.diagnostics, tests, self.columns, self.size)

    def place(self, tree: Any) -> Any:
        """Put arrays on every device of the mesh."""
        if self.mesh is None or self.traced:
            return tree
        whole = NamedSharding(self.mesh, PartitionSpec())
        return jax.tree.map(
            lambda array: jax.make_array_from_callback(array.shape, whole, array.__getitem__),
            jax.device_get(tree),
        )

    def _read(self, values: Any, groups: Any) -> Adjustment:
        sizes = {
            "outcomes": self.size.outcomes,
            "slots": self.capacities[-1],
            "block": self.plan.block,
        }
        return self.programs.read(values, groups, spec=self.spec, **sizes)

    def _adjust(self, seed: Array, state: Adjustment) -> Adjustment:
        if not self.spec.has_models:
            return state
        run, capacity, block = self.programs, self.capacity, self.plan.block
        if self.spec.imputes:
            state = state._replace(frame=run.redraw(seed, state, capacity=capacity, block=block))
        state = state._replace(models=run.fit(state, np.True_, capacity=capacity, block=block))
        # Only the first terms are compared with new ones, and none among binary columns, so that
        # few programs serve all rooms.
        capacity = min(capacity, _MOST_COMPARED) * self.spec.rescales
        choice, rounds, is_open = run.extend(state, spec=self.spec, capacity=capacity, block=block)
        return state._replace(choice=choice, rounds=rounds, is_open=is_open)

    def _start(self, seed: Array, state: Adjustment, wanted: Any) -> Started:
        run, spec, capacity, on_x = self.programs, self.spec, self.capacity, state.models
        if spec.fits_exactly:
            on_x = run.fit(state, np.False_, capacity=capacity, block=self.plan.block)
        return run.start(seed, state, on_x, wanted, self.log_stop_p, spec=spec, capacity=capacity)

    def _rehearse(self, name: str, calls: Callable[["Job"], Any]) -> None:
        """Compile the programs that these calls need side by side, the first time."""
        key = name, self.spec, self.size, self.capacity, self.budget
        if self.traced or self.mesh is not None or key in _rehearsed:
            return
        _rehearsed.add(key)
        with ThreadPoolExecutor() as pool:
            understudy = copy(self)
            understudy.programs = rehearsing(self.programs, pool)
            calls(understudy)

    def _padded_size(self, pads_columns: bool) -> Size:
        size, spec, cfg = self.columns.size, self.spec, self.spec.cfg
        # Trained predictors draw rows at random, and a user's own is promised the table as it is.
        if self.traced or not spec.is_linear:
            return size
        if self.mesh is None or not self.mesh.is_multi_process:
            # The other searches draw outcomes at random, and traces have a step for each.
            pads_columns &= (cfg.search, cfg.sets, cfg.trace) == ("descent", "all", False)
            kind = spec, self.budget, self.mesh, pads_columns
            padded = padding.padded_size(size, kind, pads_columns=pads_columns)
        else:
            # Processes must agree, whatever each has compiled before.
            padded = padding.with_round_rows(size)
        fits = budget.needed(padded, spec, budget.least_capacity(spec)) <= self.budget.bytes
        return padded if fits else size
