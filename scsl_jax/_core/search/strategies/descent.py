"""All subsets count, and are searched: by descents, then by any other search that was asked for."""

from dataclasses import dataclass
from typing import Self

import jax.numpy as jnp
from jax import Array

from scsl_jax._core.columns.frame import Frame
from scsl_jax._core.columns.gram import LinearFit
from scsl_jax._core.numerics.hashing import scatter
from scsl_jax._core.regression.solver import Regressions
from scsl_jax._core.search import orders
from scsl_jax._core.search.descent import descend, single_flips
from scsl_jax._core.search.orders.beam import FORESIGHT
from scsl_jax._core.search.published import exhaustive_search
from scsl_jax._core.search.registry import SEARCHES, Effort, Run, Search
from scsl_jax._core.search.shortlist import Shortlist, is_influential
from scsl_jax._core.search.strategies.interface import Options, Problem
from scsl_jax._core.search.visited import Visited, visit

_ROUGH_ORDERS = len(FORESIGHT)
_STRIKING, _SLIGHT_BIAS = 3.0, 0.3  # in z


@dataclass(frozen=True)
class Descent:
    """See ``Strategy``. The refit tests the best set found, some landmarks, and its neighbours."""

    cfg: Options
    is_small: bool  # trying every subset costs no more than the searches would
    counts_empty_set: bool = True

    @classmethod
    def suited(cls, cfg: Options, outcomes: int) -> Self | None:
        search = SEARCHES[cfg.search]
        planned = search.length(Effort(cfg.gumbel_steps, cfg.samples))
        return cls(cfg, 2 ** (outcomes - 1) <= cfg.descents * outcomes + planned)

    @property
    def rounds(self) -> int:
        # Any other screen only repeats the start of the search, to stop pairs sooner.
        previews = self._search.preview(self._effort) and not (self.is_small or self.cfg.trace)
        return self._descent_rounds or int(bool(previews))

    @property
    def searches(self) -> bool:
        return self.is_small or self.cfg.search != "descent"

    def sets_searched(self, outcomes: int) -> int:
        is_exhaustive = self.is_small or self.cfg.search == "exhaustive"
        searched = 2 ** (outcomes - 1) if is_exhaustive else self._search.length(self._effort)
        return self._starts * self._descent_rounds + searched

    def floats(self, features: int, outcomes: int) -> int:
        return 48 * outcomes**2 * (features + outcomes)

    def shortlisted(self, outcomes: int) -> int:
        return _ROUGH_ORDERS + 2 + outcomes

    def fit(
        self, frame: Frame, linear: LinearFit, regressions: Regressions | None, place: Array
    ) -> Array | None:
        """(m, orders, m) Each outcome's predecessors in a few rough orders, for the refit."""
        if not self.cfg.refit:
            return None
        return orders.rough_predecessors(
            linear, frame.family.is_discrete[-len(place) :].any(), place
        )

    def screen(self, task: Problem, turn: Array) -> Visited:
        if self._descent_rounds:
            numbers = turn * self._starts + jnp.arange(self._starts)
            return descend(task.walk, task.allowed, _starts(task, numbers) & task.allowed)
        return _in_canonical_order(self._search.preview(self._effort), task)

    def search(self, task: Problem) -> tuple[Visited, Array]:
        if self.is_small or self.cfg.search == "exhaustive":
            return exhaustive_search(task.statistic, task.allowed), jnp.zeros(())
        return _in_canonical_order(self._search.run(self._effort), task), jnp.zeros(())

    def shortlist(self, task: Problem, best: Array, z: Array) -> Shortlist:
        extremes = jnp.zeros_like(best), jnp.ones_like(best)
        landmarks = jnp.vstack([task.guide[task.k], *extremes]) & task.allowed
        _, here, neighbours = task.walk.look(task.walk.start(best))
        guide = jnp.append(visit(task.statistic, landmarks).statistics, neighbours)
        is_flip = jnp.arange(len(guide)) >= len(landmarks)
        shifts = jnp.where(
            jnp.append(jnp.ones(len(landmarks), bool), task.allowed), guide - here, 0
        )

        # Where no set moves the amortised statistic, the outcomes have no bearing on the pair and
        # one exact test stands for all. Likewise one landmark stands for those that score the same.
        is_rugged = is_influential(shifts, z).any()
        alike = ~is_influential(guide - guide[:, None], z)
        required = ~is_flip & is_rugged & ~jnp.tril(alike, -1).any(axis=1)
        # Straight lines are no guide to what curves and products do.
        is_curved = task.bias > jnp.where(jnp.abs(z) > _STRIKING, 0, _SLIGHT_BIAS)
        required |= is_curved & jnp.append(
            jnp.ones(len(landmarks), bool), task.nonlinear_in & task.allowed
        )
        # A p-value that is already large needs only the sets that promise to raise it.
        is_weak = jnp.abs(z) < task.weak_z
        required, shifts = required & ~is_weak, jnp.where(is_weak & (shifts * z > 0), 0, shifts)
        masks = jnp.vstack([landmarks, single_flips(best, task.allowed)])
        return Shortlist(masks, required, shifts, jnp.zeros_like(shifts), is_flip)

    @property
    def _descent_rounds(self) -> int:
        return 0 if self.is_small else -(-self.cfg.descents // self._starts)

    @property
    def _starts(self) -> int:
        """In a round. Linear descents are so cheap that fewer, wider rounds are faster."""
        return 8 if self.cfg.is_linear and self.cfg.descents % 8 == 0 else 2

    @property
    def _search(self) -> Search:
        return SEARCHES[self.cfg.search]

    @property
    def _effort(self) -> Effort:
        return Effort(self.cfg.gumbel_steps, self.cfg.samples)


def _starts(task: Problem, numbers: Array) -> Array:
    """First the empty and the full set, then the rough orders' sets, then scattered ones."""
    couple, is_second = jnp.divmod(numbers[:, None], 2)
    starts = (scatter(task.place, couple) > 0.5) != is_second
    if task.guide is None:
        return starts
    is_guided = (couple > 0) & (numbers[:, None] < 2 + _ROUGH_ORDERS)
    return jnp.where(is_guided, task.guide[task.k, numbers - 2], starts)


def _in_canonical_order(run: Run | None, task: Problem) -> Visited:
    """Random draws go by the outcomes' places, so that shuffling the columns changes nothing."""
    assert run is not None
    place = task.place
    visited = run(task.key(), lambda s: task.statistic(s[place]), task.allowed[jnp.argsort(place)])
    return visited._replace(masks=visited.masks[:, place])
