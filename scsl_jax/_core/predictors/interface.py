"""What the pipeline asks of a predictor."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, runtime_checkable

import chex
import jax.numpy as jnp
from jax import Array

from scsl_jax._core.columns.data import Data

_UNKNOWN_WIDTH = 64  # the floats per row that a user's predictor is taken to need


@runtime_checkable
class Predictor(Protocol):
    """An amortised model: fitted once, it scores every pair at every conditioning set.

    An instance holds settings only, and must be hashable; a frozen dataclass suits.

    A predictor of curved dependence should also have ``features(params, data, j, k, mask)``,
    giving (n, h) functions of the conditioning columns, each row's from a model that was trained
    on the other ``data.fold``. The refit then regresses on them too.
    """

    def fit(self, key: Array, data: Data) -> Any:
        """Train the models of all columns, and return them as a pytree of arrays."""

    def statistic(self, params: Any, data: Data, j: Array, k: Array) -> Callable[[Array], Array]:
        """The test of X_j ⟂ Y_k given X_-j and a set of outcomes, as a function of that set.

        The function takes an (m,) mask with values in [0, 1] and 0 at k, is differentiable in it,
        and returns a statistic that is N(0, 1) under the null. Work that does not depend on the
        mask belongs outside it, where it is done once for the pair.
        """


def statistic_of(
    predictor: Predictor, params: Any, data: Any, j: Array, k: Array
) -> Callable[[Array], Array]:
    """A predictor's statistic, with a check on what a user's own gives."""
    at = predictor.statistic(params, data, j, k)

    def checked(mask: Array) -> Array:
        value = jnp.asarray(at(mask))
        chex.assert_rank(value, 0, custom_message="a predictor's statistic must be one number")
        return value

    return checked


class Memory(NamedTuple):
    """The floats that a predictor needs."""

    shared: int  # for its models, and for training them
    one_set: int  # for one pair's statistic at one set
    gradient: int  # for the gradient of that
    features: int = 0  # how many it gives the refit


def memory(predictor: Predictor, rows: int, columns: int, outcomes: int) -> Memory:
    """What a predictor's ``_memory`` method says. A user's has none, and gets a guess."""
    if hasattr(predictor, "_memory"):
        return predictor._memory(rows, columns, outcomes)
    floats = rows * (_UNKNOWN_WIDTH + 2 * columns)
    return Memory(0, floats, floats, _UNKNOWN_WIDTH * hasattr(predictor, "features"))
