"""What the pipeline asks of a strategy for choosing sets."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, Self

from jax import Array

from scsl_jax._core.columns.frame import Frame
from scsl_jax._core.columns.gram import LinearFit
from scsl_jax._core.regression.solver import Regressions
from scsl_jax._core.search.descent import Walk
from scsl_jax._core.search.shortlist import Shortlist
from scsl_jax._core.search.visited import Statistic, Visited


class Options(NamedTuple):
    """Whether the predictor is the linear one, and then the fields of ``Config`` that matter."""

    is_linear: bool
    sets: str
    search: str
    descents: int
    gumbel_steps: int
    samples: int
    refit: bool
    trace: bool


class Problem(NamedTuple):
    """One pair, as a search sees it."""

    j: Array
    k: Array
    key: Callable[[], Array]  # most searches need none, and it is slow to trace
    allowed: Array  # (m,) the outcomes that a set may hold
    place: Array  # (m,) each outcome's rank in an order that depends on the data alone
    statistic: Statistic
    walk: Walk
    guide: Any  # what the strategy's ``fit`` returned
    weak_z: Array  # a |z| too small to be worth more than the likeliest sets
    bias: Array  # roughly, in the statistic, from the terms of Y_k's model that it does not see
    nonlinear_in: Array  # (m,) the outcomes in those terms


class Strategy(Protocol):
    """Hashable, and the same for all numbers of outcomes that it treats alike."""

    @classmethod
    def suited(cls, cfg: Options, outcomes: int) -> Self | None:
        """This strategy, if it is the one for these settings."""

    @property
    def rounds(self) -> int:
        """The most times that a pair is screened; 0 leaves that stage out."""

    @property
    def searches(self) -> bool:
        """Whether a search follows the screen."""

    @property
    def counts_empty_set(self) -> bool:
        """Whether the empty set always counts, so that no total effect means no edge."""

    def floats(self, features: int, outcomes: int) -> int:
        """The memory that ``fit`` needs."""

    def shortlisted(self, outcomes: int) -> int:
        """The length of a shortlist."""

    def sets_searched(self, outcomes: int) -> int:
        """The length of a pair's trace."""

    def fit(
        self, frame: Frame, linear: LinearFit, regressions: Regressions | None, place: Array
    ) -> Any:
        """Whatever all pairs share, as a pytree."""

    def screen(self, task: Problem, turn: Array) -> Visited:
        """One round of a little searching, which is enough to stop most null pairs."""

    def search(self, task: Problem) -> tuple[Visited, Array]:
        """The whole search, and the penalty that the best set's statistic includes."""

    def shortlist(self, task: Problem, best: Array, z: Array) -> Shortlist:
        """The sets that a pair may refit, given its best so far and the exact statistic there."""
