"""The ways of choosing the sets at which a pair is tested, one module each."""

from scsl_jax._core.config import Config
from scsl_jax._core.sets.descent import Descent
from scsl_jax._core.sets.every import EverySubset
from scsl_jax._core.sets.interface import Way
from scsl_jax._core.sets.ordered import Ordered

WAYS: tuple[type[Way], ...] = (Ordered, EverySubset, Descent)


def choose(cfg: Config, outcomes: int) -> Way:
    """The first way that suits these settings and so many outcomes."""
    return next(way for kind in WAYS if (way := kind.suited(cfg, outcomes)))
