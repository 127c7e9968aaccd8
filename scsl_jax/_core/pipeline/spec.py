"""What a compiled program depends on, beside the shapes of its arrays."""

from dataclasses import dataclass, replace
from typing import Self

from scsl_jax._core.config import Config
from scsl_jax._core.predictors import Linear, Predictor, resolve
from scsl_jax._core.search import strategies as sets
from scsl_jax._core.search.strategies.interface import Strategy


@dataclass(frozen=True)
class Spec:
    """The settings, and the few facts about the data that spare a program whole parts."""

    cfg: Config  # without what is passed as an array, or matters to the host alone
    strategy: Strategy
    draws: int  # of the gaps; 1 if there is nothing to impute
    all_binary: bool
    has_levels: bool

    @classmethod
    def of(
        cls, cfg: Config, outcomes: int, *, has_gaps: bool, all_binary: bool, has_levels: bool
    ) -> Self:
        draws = cfg.imputations if has_gaps and cfg.missing == "impute" else 1
        cfg = replace(cfg, stop_p=1.0, memory_gib=None, missing="drop", imputations=2)
        return cls(cfg, sets.choose(cfg, outcomes), draws, all_binary, has_levels)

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
    def rescales(self) -> bool:
        return self.cfg.adjust == "flexible" and not self.all_binary

    @property
    def has_terms(self) -> bool:
        return self.cfg.adjust == "flexible" and self.has_models
