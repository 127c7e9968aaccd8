"""The strategies for choosing the sets at which a pair is tested, one module each."""

from scsl_jax._core.search.strategies.descent import Descent
from scsl_jax._core.search.strategies.every import EverySubset
from scsl_jax._core.search.strategies.interface import Options, Strategy
from scsl_jax._core.search.strategies.ordered import Ordered

STRATEGIES: tuple[type[Strategy], ...] = (Ordered, EverySubset, Descent)


def choose(cfg: Options, outcomes: int) -> Strategy:
    """The first strategy that suits these settings and so many outcomes."""
    return next(strategy for kind in STRATEGIES if (strategy := kind.suited(cfg, outcomes)))
