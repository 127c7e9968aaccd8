"""The published predictor: one masked logistic regression for each column."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array

from scsl_jax._core.columns.data import (
    Data,
    family_of,
    pair_weights,
    row_weights,
    targets,
    visible,
)
from scsl_jax._core.numerics.gcm import gcm
from scsl_jax._core.numerics.sweep import dot
from scsl_jax._core.predictors import masking
from scsl_jax._core.predictors.interface import Memory

_STEPS = 2000
_BATCH = 512
_LEARNING_RATE = 0.03


class Weights(NamedTuple):
    """Row t belongs to column t's model."""

    inputs: Array
    masks: Array
    intercept: Array


class LogisticFit(NamedTuple):
    weights: Weights
    coded: Array  # (columns, n) the inputs
    targets: Array  # (columns, n)


@dataclass(frozen=True, kw_only=True)
class Logistic:
    """Masked logistic regressions, trained together (Algorithms 1 and 4 of the paper).

    Binary columns are coded ±1, so that 0 can mean hidden. A continuous column has squared loss,
    and if there is one, the masks are inputs too.

    Attributes:
        keep_prob: The chance that training shows a model each other outcome.
        l2: The penalty on the squared weights, beside the mean loss.
    """

    keep_prob: float = 0.2
    l2: float = 1e-4

    def __post_init__(self) -> None:
        if not 0 < self.keep_prob <= 1:
            raise ValueError(f"keep_prob must be above 0 and at most 1, not {self.keep_prob!r}.")
        if not self.l2 >= 0:
            raise ValueError(f"l2 must be at least 0, not {self.l2!r}.")

    def fit(self, key: Array, data: Data) -> LogisticFit:
        """Train every column's model, each under a fresh mask for each mini-batch."""
        columns, family = jnp.hstack([data.x, data.y]), family_of(data)
        coded = jnp.where(family.is_discrete, jnp.sign(columns), columns)
        responses, counted = targets(data).T, row_weights(data).T
        width = len(data.scale)
        optimiser = optax.adam(optax.cosine_decay_schedule(_LEARNING_RATE, _STEPS))

        def objective(weights: Weights, rows: Array, shown: Array) -> Array:
            slopes, offset = _under_mask(weights, shown, data)
            losses = family.loss((dot(coded[rows], slopes.T) + offset).T, responses[rows].T).T
            penalty = self.l2 * jnp.sum(weights.inputs**2)
            return jnp.sum(counted[rows] * losses) / _BATCH + penalty

        def step(state: tuple, batch: tuple[Array, Array]) -> tuple[tuple, None]:
            (weights, moments), (key, rows) = state, batch
            shown = jax.vmap(masking.draw_visible, (0, None, 0, None))(
                jax.random.split(key, width), data, jnp.arange(width), self.keep_prob
            )
            updates, moments = optimiser.update(jax.grad(objective)(weights, rows, shown), moments)
            return (optax.apply_updates(weights, updates), moments), None

        rate = (jnp.sum(counted * responses, axis=0) + 0.5) / (counted.sum(axis=0) + 1)
        zeros = jnp.zeros((width, width))
        start = Weights(zeros, zeros, family.link(rate) * ~family.is_linear)
        mask_key, row_key = jax.random.split(key)
        batches = masking.draw_rows(row_key, data.weights, _STEPS * _BATCH).reshape(_STEPS, -1)
        (weights, _), _ = jax.lax.scan(
            step, (start, optimiser.init(start)), (jax.random.split(mask_key, _STEPS), batches)
        )
        return LogisticFit(weights, coded.T, responses.T)

    def statistic(
        self, params: LogisticFit, data: Data, j: Array, k: Array
    ) -> Callable[[Array], Array]:
        """See ``Predictor.statistic``."""
        width, m = data.x.shape[1], data.y.shape[1]

        def residuals(column: Array) -> Callable[[Array], Array]:
            weights = jax.tree.map(lambda leaf: leaf[column], params.weights)
            slopes, _ = _under_mask(weights, visible(data, j, jnp.zeros(m)), data)
            from_x = dot(slopes[:width], params.coded[:width])
            from_y, target = params.coded[width:], params.targets[column]

            def at(mask: Array) -> Array:
                slopes, offset = _under_mask(weights, visible(data, j, mask), data)
                predictor = from_x + dot(slopes[width:], from_y) + offset
                return target - family_of(data)[column].mean(predictor)

            return at

        rx, ry, rows = residuals(j), residuals(width + k), pair_weights(data, j, width + k)
        return lambda mask: gcm(rx(mask), ry(mask), rows)

    def _memory(self, rows: int, columns: int, outcomes: int) -> Memory:
        return Memory(0, 4 * rows, 4 * rows)


def _under_mask(weights: Weights, shown: Array, data: Data) -> tuple[Array, Array]:
    """The slopes and intercept that a mask leaves."""
    any_continuous = jnp.any(family_of(data).is_linear & (data.scale > 0))
    shift = any_continuous * jnp.sum(weights.masks * shown, axis=-1)
    return weights.inputs * shown, weights.intercept + shift
