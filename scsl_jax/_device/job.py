"""One analysis on the device: its size, its programs, and the calls that it makes to them."""

from collections.abc import Callable, Iterable
from typing import Any

import jax
import numpy as np
from jax import Array
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from scsl_jax._core.config import Config
from scsl_jax._core.flexible.selection import ROWS_PER_TERM
from scsl_jax._core.inference.exact import Hypothesis, Test
from scsl_jax._core.numerics.staging import driven_by, repeat
from scsl_jax._core.pipeline import adjustment, confirm, stages
from scsl_jax._core.pipeline.adjustment import Adjustment
from scsl_jax._core.pipeline.pair import Pair, Stage
from scsl_jax._core.pipeline.spec import Spec
from scsl_jax._core.pipeline.stages import Started, Tests
from scsl_jax._device import budget, packing, padding
from scsl_jax._device.compiler import Compiler, default_device
from scsl_jax._device.packing import Columns, Edges
from scsl_jax._device.padding import Size

ALL_CHUNKS = 2**31 - 1
_NARROW, _USUAL_TERMS, _SERIES_TERMS = 32, 96, 32


def spec_of(tables: Iterable[Columns], cfg: Config) -> Spec:
    """One that serves all these tables of one shape, so that they share their programs."""
    has_gaps, all_binary, has_levels = False, True, False
    for columns in tables:
        has_gaps = has_gaps or (cfg.missing == "impute" and columns.has_gaps)
        all_binary = all_binary and columns.all_binary
        has_levels = has_levels or columns.has_levels
    return Spec.of(
        cfg,
        columns.size.outcomes,
        has_gaps=has_gaps,
        all_binary=all_binary,
        has_levels=has_levels,
        events=len(events.places) if (events := columns.structure.follow_up) else 0,
    )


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
        spec: Spec | None = None,
    ) -> None:
        """With a ``spec``, this is one of a series of tables that share their programs."""
        self.columns, self.mesh, self.is_in_series = columns, mesh, spec is not None
        self.spec = spec or spec_of([columns], cfg)
        self.log_stop_p = np.log(cfg.stop_p, dtype=jax.dtypes.canonicalize_dtype(float))
        self.budget = budget.budget_of(cfg, mesh)
        budget.capacities(columns.size, self.spec, self.budget, traced=traced)
        self.size = columns.size if traced else self._padded_size(pads_columns)
        self.capacities = budget.capacities(self.size, self.spec, self.budget, traced=traced)
        self.plan = budget.plan(self.size, self.spec, self.budget, self.capacities[0])
        device = default_device() if mesh is None else mesh.local_devices[0]
        optimised = budget.worth_optimising(self.size, self.spec)
        self.host: Any = None if traced else Compiler(optimised, device, mesh)

    def start(self, seed: Array, wanted: Any, *, staged: bool = True) -> Started:
        """Settle the scales and terms, fit the shared models, and queue the pairs.

        If they are to be ``staged``, the stages are compiled meanwhile.
        """
        packed = packing.pack(self.columns, wanted, self.size, self.spec.imputes)
        seed, values, groups, wanted, structure = self.place((seed, *packed))

        def read() -> Adjustment:
            slots = self.capacities[-1]
            return adjustment.read(values, groups, self.size.outcomes, self.spec, slots, structure)

        def adjust(state: Adjustment) -> Adjustment:
            return adjustment.adjust(seed, state, self.spec, self.plan.sizes)

        def adjust_and_grow(state: Adjustment) -> Adjustment:
            after = adjust(state)
            if self._grow(state, after):
                self._compile_ahead(lambda: adjust(after))
            return after

        def start() -> Started:
            return stages.start(seed, state, wanted, self.log_stop_p, self.spec, self.plan.sizes)

        with driven_by(self.host):
            self._compile_ahead(read)
            state = read()
            if self.spec.has_models:
                self._expect_terms(state)
                self._compile_ahead(lambda: adjust(state))
                state = repeat(adjust_and_grow, state, lambda state: state.is_open)
            self._compile_ahead(lambda: self._run(start()) if staged else start())
            return start()

    def run(self, started: Started) -> Tests:
        """Go straight through all the stages."""
        with driven_by(self.host):
            return self._run(started)

    def advance(
        self, started: Started, stage: Stage, pairs: Pair, chunks: int = ALL_CHUNKS
    ) -> Pair:
        """Take the pairs that wait for a stage through it, in at most so many chunks."""
        with driven_by(self.host):
            return self._advance(started, stage, pairs, chunks)

    def test(self, started: Started, hypotheses: Hypothesis) -> Test:
        """Exact tests of the caller's choice, one for each two of the solver's lanes."""
        draws, is_drawn = started.draws, started.shared.is_drawn
        with driven_by(self.host):
            return confirm.test(draws, is_drawn, hypotheses, self.spec, self.plan.sizes.block)

    def finish(self, pairs: Pair) -> Tests:
        with driven_by(self.host):
            return stages.finish(pairs, self.log_stop_p)

    def edges(self, started: Started, tests: Tests) -> Edges:
        return packing.unpack(started.diagnostics, tests, self.columns, self.size)

    def place(self, tree: Any) -> Any:
        """Put arrays on every device of the mesh."""
        if self.mesh is None or self.host is None:
            return tree
        whole = NamedSharding(self.mesh, PartitionSpec())
        return jax.tree.map(
            lambda array: jax.make_array_from_callback(array.shape, whole, array.__getitem__),
            jax.device_get(tree),
        )

    def _run(self, started: Started) -> Tests:
        pairs = started.pairs
        for stage in stages.stages(self.spec):
            pairs = self._advance(started, stage, pairs, ALL_CHUNKS)
        return stages.finish(pairs, self.log_stop_p)

    def _advance(self, started: Started, stage: Stage, pairs: Pair, chunks: int) -> Pair:
        sizes = self.plan.chunks[stage], self.plan.sizes.block
        return stages.advance(started, pairs, np.int32(chunks), stage, self.spec, *sizes, self.mesh)

    def _expect_terms(self, state: Adjustment) -> None:
        """A narrow table with skewed columns will need terms, so spare it a second compilation."""
        if self.host is None or (scales := state.frame.scales) is None:
            return
        if self.is_in_series:
            self._make_room(_SERIES_TERMS)
        elif np.asarray(scales.is_chosen).any() and self.size.columns <= _NARROW:
            self._make_room(min(_USUAL_TERMS, self.size.rows / ROWS_PER_TERM))

    def _make_room(self, terms: float) -> None:
        capacity = next((c for c in self.capacities if c >= terms), self.capacities[-1])
        self.plan = budget.plan(self.size, self.spec, self.budget, capacity)

    def _grow(self, before: Adjustment, after: Adjustment) -> bool:
        """On the host, enlarge the design if a round's terms do not fit."""
        if self.host is None:
            return False
        had, has = (
            int((np.asarray(s.choice.terms.codes)[:, 0] >= 0).sum()) for s in (before, after)
        )
        if has <= self.plan.sizes.capacity:
            return False
        # Each capacity is one more compilation, so allow for the rounds to come.
        expected = min(has + 0.4 * (has - had), self.size.rows / ROWS_PER_TERM)
        self._make_room(max(has, expected))
        return True

    def _compile_ahead(self, calls: Callable[[], Any]) -> None:
        """Make some calls with shapes alone, so that one compiles while the next is traced."""
        if self.host is not None:
            with self.host.ahead() as abstract, driven_by(abstract):
                calls()

    def _padded_size(self, pads_columns: bool) -> Size:
        size, spec, cfg = self.columns.size, self.spec, self.spec.cfg
        # Trained predictors draw rows at random, and a user's own is promised the table as it is.
        if not spec.is_linear:
            return size
        # The other searches draw outcomes at random, and traces have a step for each.
        pads_columns &= (cfg.search, cfg.sets, cfg.trace) == ("descent", "all", False)
        if self.mesh is None or not self.mesh.is_multi_process:
            kind = spec, self.budget, self.mesh, pads_columns
            padded = padding.padded_size(size, kind, pads_columns=pads_columns)
        else:
            # Processes must agree, whatever each has compiled before.
            padded = padding.rounded(size, pads_columns)
        fits = budget.needed(padded, spec, budget.least_capacity(spec)) <= self.budget.bytes
        return padded if fits else size
