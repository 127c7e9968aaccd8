"""Only the sets that fit a causal order of the outcomes count, each with a penalty."""

from dataclasses import dataclass
from typing import Self

import jax.numpy as jnp
from jax import Array

from scsl_jax._core.columns.frame import Frame
from scsl_jax._core.columns.gram import LinearFit
from scsl_jax._core.regression.solver import Regressions
from scsl_jax._core.search import orders
from scsl_jax._core.search.shortlist import Shortlist, penalised
from scsl_jax._core.search.strategies.interface import Options, Problem
from scsl_jax._core.search.visited import Visited, visit


@dataclass(frozen=True)
class Ordered:
    """See ``Strategy``. The screen is the start of the search, and so has no place in a trace."""

    rounds: int
    searches: bool = True
    counts_empty_set: bool = False

    @classmethod
    def suited(cls, cfg: Options, outcomes: int) -> Self | None:
        return cls(rounds=int(not cfg.trace)) if cfg.sets == "ordered" else None

    def sets_searched(self, outcomes: int) -> int:
        return orders.candidate_count(outcomes)

    def floats(self, features: int, outcomes: int) -> int:
        return 256 * outcomes**2 * (features + outcomes)

    shortlisted = sets_searched

    def fit(
        self, frame: Frame, linear: LinearFit, regressions: Regressions | None, place: Array
    ) -> orders.Candidates:
        assert regressions is not None
        return orders.fit(frame, regressions, place)

    def screen(self, task: Problem, turn: Array) -> Visited:
        return _score(task, orders.ALWAYS_TESTED)[0]

    def search(self, task: Problem) -> tuple[Visited, Array]:
        return _score(task, None)

    def shortlist(self, task: Problem, best: Array, z: Array) -> Shortlist:
        masks, penalties = task.guide.of_pair(task.j, task.k, task.statistic)
        guide = visit(task.statistic, jnp.vstack([best, masks])).statistics
        required = jnp.arange(len(masks)) < orders.ALWAYS_TESTED
        return Shortlist(masks, required, guide[1:] - guide[0], penalties, jnp.zeros_like(required))


def _score(task: Problem, count: int | None) -> tuple[Visited, Array]:
    """Score the leading candidates with their penalties; also give the best one's penalty."""
    masks, penalties = (a[:count] for a in task.guide.of_pair(task.j, task.k, task.statistic))
    statistics = penalised(visit(task.statistic, masks).statistics, penalties)
    return Visited(masks, statistics), penalties[jnp.abs(statistics).argmin()]
