"""With few outcomes, every subset is refitted."""

from dataclasses import dataclass
from typing import Self

import jax.numpy as jnp
from jax import Array

from scsl_jax._core.columns.frame import Frame
from scsl_jax._core.columns.gram import LinearFit
from scsl_jax._core.regression.solver import Regressions
from scsl_jax._core.search.shortlist import Shortlist
from scsl_jax._core.search.strategies.descent import Descent
from scsl_jax._core.search.strategies.interface import Options, Problem
from scsl_jax._core.search.subsets import all_subsets

_FEW_OUTCOMES = 5


@dataclass(frozen=True)
class EverySubset(Descent):
    """See ``Strategy``. The search serves only to stop pairs early, so it needs no orders."""

    @classmethod
    def suited(cls, cfg: Options, outcomes: int) -> Self | None:
        return super().suited(cfg, outcomes) if outcomes <= _FEW_OUTCOMES else None

    def shortlisted(self, outcomes: int) -> int:
        return 2 ** (outcomes - 1)

    def fit(
        self, frame: Frame, linear: LinearFit, regressions: Regressions | None, place: Array
    ) -> None:
        return None

    def shortlist(self, task: Problem, best: Array, z: Array) -> Shortlist:
        masks = all_subsets(task.allowed, len(best) - 1)
        zeros = jnp.zeros(len(masks))
        return Shortlist(masks, zeros == 0, zeros, zeros, zeros != 0)
