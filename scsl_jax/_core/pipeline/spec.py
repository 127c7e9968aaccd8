"""What a compiled program depends on, beside the shapes of its arrays."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from scsl_jax._core.config import Config
from scsl_jax._core.families import BERNOULLI, GAUSSIAN
from scsl_jax._core.predictors import Linear, Predictor, resolve
from scsl_jax._core.search import strategies
from scsl_jax._core.search.strategies.interface import Options, Strategy


class Sizes(NamedTuple):
    """How much a program holds at once."""

    capacity: int  # the slots of the terms that the design has rows for
    lanes: int  # the fits in one call of the solver: at least one for each column
    block: int  # those among them that take their steps together


@dataclass(frozen=True)
class Spec:
    """The settings, and the few facts about the data that spare a program whole parts."""

    cfg: Config  # without what is passed as an array, or matters to the host alone
    strategy: Strategy
    draws: int  # of the gaps; 1 if there is nothing to impute
    families: tuple[int, ...]  # that the columns may have
    has_levels: bool
    events: int = 0  # how many of the outcomes are

    @classmethod
    def of(
        cls,
        cfg: Config,
        outcomes: int,
        *,
        has_gaps: bool,
        all_binary: bool,
        has_levels: bool,
        events: int = 0,
    ) -> Self:
        draws = cfg.imputations if has_gaps and cfg.missing == "impute" else 1
        cfg = replace(cfg, stop_p=1.0, memory_gib=None, missing="drop", imputations=2, hold="all")
        is_linear = isinstance(resolve(cfg.predictor), Linear)
        options = Options(is_linear, *(getattr(cfg, name) for name in Options._fields[1:]))
        families = (BERNOULLI,) if all_binary else (GAUSSIAN, BERNOULLI)
        return cls(cfg, strategies.choose(options, outcomes), draws, families, has_levels, events)

    @property
    def predictor(self) -> Predictor:
        return resolve(self.cfg.predictor)

    @property
    def is_linear(self) -> bool:
        return isinstance(self.predictor, Linear)

    @property
    def imputes(self) -> bool:
        return self.draws > 1

    @property
    def fits_exactly(self) -> bool:
        return self.cfg.refit or self.cfg.sets == "ordered"

    @property
    def has_models(self) -> bool:
        return self.fits_exactly or self.imputes

    @property
    def is_discrete(self) -> bool:
        return GAUSSIAN not in self.families

    @property
    def rescales(self) -> bool:
        return self.cfg.adjust == "flexible" and not self.is_discrete

    @property
    def has_terms(self) -> bool:
        return self.cfg.adjust == "flexible" and self.has_models
