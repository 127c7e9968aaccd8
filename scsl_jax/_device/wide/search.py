"""The passes over X that find every outcome's leads.

If X is too large to hold, each group of outcomes gets a pool of its most promising columns, and a
further pass confirms that no column outside it would have become a lead.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.sharding import Mesh

from scsl_jax._core.wide import background, columns, leads, scan
from scsl_jax._core.wide.leads import Leads, Study
from scsl_jax._core.wide.related import quotas
from scsl_jax._core.wide.scan import Scan
from scsl_jax._core.wide.working import Rows, Working
from scsl_jax._device.progress import Watch
from scsl_jax._device.wide.blocks import Columns, Plan, to_host
from scsl_jax._support.tracing import is_traced

_MOST_ROUNDS = 3
_PROBES, _FEW_PROBES = 256, 32  # the count of tests then has an error of 6% or 18%
_ORDINARY_SHARE = 4  # one in so many columns of a pool is there to show what is usual


class Found(NamedTuple):
    scan: Scan
    leads: Leads  # by places in X
    tests: Any


class Search:
    def __init__(self, x: Columns, plan: Plan, mesh: Mesh | None, watch: Watch) -> None:
        self.x, self.plan, self.mesh, self.watch = x, plan, mesh, watch
        self.everything = np.arange(len(x.spans))
        self.is_whole = len(self.everything) <= plan.pool

    def run(self, seed: Array, rows: Rows, working: Working, groups: Any, events: int) -> Found:
        noise = scan.probes(seed, rows.used, count=_PROBES if self.is_whole else _FEW_PROBES)
        blocks = self._pass(lambda cells: scan.scan(cells, rows, working, noise), "scanning X")
        xp: Any = jnp if is_traced(blocks) else np
        *tables, by_chance = zip(*blocks, strict=True)
        first = Scan._make([*map(self._joined, tables), xp.stack(by_chance).max(axis=0)])
        tests, entry = scan.count_tests(first.by_chance, first.varies.any(axis=1).sum())

        sample = self.x.take(self._spaced(self.plan.pool, 0), self.plan.pool)
        kinship = background.kinship(seed, columns.pool(sample, rows.used))
        study, m = Study(rows, working, groups, kinship, entry), len(groups)
        teams = np.resize(np.arange(m, dtype=np.int32), (-(-m // self.plan.group), self.plan.group))
        if self.is_whole:
            found = self._in_one_pool(study, sample, teams, quotas(m, events))
        else:
            del sample
            found = self._in_own_pools(study, first, teams, quotas(m, events))
        return Found(first, jax.tree.map(lambda table: table[:m], found), to_host(tests, self.mesh))

    def _in_one_pool(self, study: Study, cells: Any, teams: np.ndarray, kinds: tuple) -> Leads:
        def find(team: Any) -> Leads:
            return leads.find(study, cells, np.ones(self.plan.pool, bool), team, kinds)

        if is_traced(study):
            found = jax.tree.map(lambda a: jax.lax.collapse(a, 0, 2), jax.lax.map(find, teams))
        else:
            found = _stacked(
                [to_host(find(t), self.mesh) for t in self.watch([*teams], "selecting")]
            )
        p = len(self.everything)
        return found._replace(members=found.members[:, :p], scores=found.scores[:, :p])

    def _in_own_pools(self, study: Study, first: Scan, teams: np.ndarray, kinds: tuple) -> Leads:
        # Not the columns that K was made of, whose χ² it takes too much from.
        ordinary = self._spaced(self.plan.pool // _ORDINARY_SHARE, 1)
        evidence: list[Any] = [first.given_covariates[:, team] for team in teams]
        pools: dict[int, np.ndarray] = {}
        found: dict[int, Leads] = {}
        due = list(range(len(teams)))
        for rounds in range(1, _MOST_ROUNDS + 1):
            for t in self.watch(due, "selecting"):
                kept = np.flatnonzero(found[t].members.any(axis=0)) if t in found else ordinary
                pools[t] = _most_promising(evidence[t], ordinary, kept, self.plan.pool)
                cells, is_ordinary = (
                    self.x.take(pools[t], self.plan.pool),
                    np.isin(pools[t], ordinary),
                )
                own = to_host(leads.find(study, cells, is_ordinary, teams[t], kinds), self.mesh)
                found[t] = self._by_places(own, pools[t])
            if rounds == _MOST_ROUNDS:
                break
            residuals = np.concatenate([own.residuals for own in found.values()])
            left = self._rescan(study.rows.used, residuals).reshape(-1, *teams.shape)
            due = [t for t in due if np.delete(left[:, t], pools[t], 0).max() > study.entry]
            evidence = [np.hstack([first.given_covariates[:, teams[t]], left[:, t]]) for t in found]
            if not due:
                break
        return _stacked(list(found.values()))

    def _rescan(self, used: Array, residuals: np.ndarray) -> np.ndarray:
        return self._joined(self._pass(lambda c: scan.rescan(c, used, residuals), "confirming"))

    def _pass(self, step: Callable[[Any], Any], name: str) -> list[Any]:
        width, running = self.plan.block, None
        results: list[Any] = []
        for start in self.watch(range(0, len(self.everything), width), name):
            # The next block is read while the device works on this one.
            cells = self.x.take(self.everything[start : start + width], width)
            results += [] if running is None else [to_host(running, self.mesh)]
            running = step(cells)
        return [*results, to_host(running, self.mesh)]

    def _joined(self, blocks: Sequence[Any]) -> Any:
        return (jnp if is_traced(blocks) else np).concatenate(blocks)[: len(self.everything)]

    def _spaced(self, count: int, offset: int) -> np.ndarray:
        p = len(self.everything)
        return self.everything if p <= count else np.arange(count) * p // count + offset

    def _by_places(self, found: Leads, pool: np.ndarray) -> Leads:
        def spread(table: Any) -> np.ndarray:
            whole = np.zeros((len(table), len(self.everything)), table.dtype)
            whole[:, pool] = table
            return whole

        return found._replace(
            columns=np.where(found.columns < 0, -1, pool[found.columns]).astype(np.int32),
            members=spread(found.members),
            scores=spread(found.scores),
        )


def _most_promising(
    evidence: np.ndarray, ordinary: np.ndarray, kept: np.ndarray, size: int
) -> np.ndarray:
    """The ordinary and the kept columns, and then the best by each list of evidence in turn."""
    best = np.full(len(evidence), size)
    for scores in evidence.T:
        top = np.argpartition(-scores, size - 1)[:size]
        top = top[np.argsort(-scores[top], kind="stable")]
        best[top] = np.minimum(best[top], np.arange(size))
    best[kept], best[ordinary] = -1, -2
    return np.sort(np.argsort(best, kind="stable")[:size])


def _stacked(groups: Sequence[Leads]) -> Leads:
    return Leads(*map(np.concatenate, zip(*groups, strict=True)))
