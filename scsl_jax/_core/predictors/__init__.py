"""Amortised models that score conditioning sets."""

from scsl_jax._core.predictors.interface import Predictor, statistic_of
from scsl_jax._core.predictors.linear import Linear
from scsl_jax._core.predictors.logistic import Logistic
from scsl_jax._core.predictors.mlp import MLP

__all__ = ["BUILT_IN", "MLP", "Linear", "Logistic", "Predictor", "resolve", "statistic_of"]

BUILT_IN: dict[str, Predictor] = {"linear": Linear(), "logistic": Logistic(), "mlp": MLP()}


def resolve(predictor: str | Predictor) -> Predictor:
    """The object behind ``Config.predictor``."""
    return BUILT_IN[predictor] if isinstance(predictor, str) else predictor
