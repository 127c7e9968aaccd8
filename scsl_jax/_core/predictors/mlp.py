"""A masked network for each column, for dependence that is curved."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import flax.linen as nn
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
from scsl_jax._core.numerics.batching import map_in_blocks
from scsl_jax._core.numerics.gcm import gcm
from scsl_jax._core.predictors import masking
from scsl_jax._core.predictors.interface import Memory

_BATCH = 128
_CHECK_EVERY = 50  # steps between looks at the held-out loss
_PATIENCE = 4  # looks without a better held-out loss
_HELD_OUT_ROWS = 512
_ROWS_PER_FEATURE = 10
_COLUMNS_AT_ONCE = 32  # bounds the memory of training
_COUPLES_AT_ONCE = 512  # of rows; bounds that of a statistic


class _Network(nn.Module):
    hidden: tuple[int, ...]
    dropout: float

    @nn.compact
    def __call__(self, columns: Array, shown: Array, train: bool = False) -> tuple[Array, Array]:
        """The prediction, and the last hidden layer."""
        layer = jnp.concatenate([columns * shown, jnp.broadcast_to(shown, columns.shape)], -1)
        # Accelerators multiply in fewer bits by default: enough to train, too few for a residual.
        dense = partial(nn.Dense, precision=None if train else "highest")
        for units in self.hidden:
            layer = nn.relu(dense(units)(layer))
            layer = nn.Dropout(self.dropout, deterministic=not train)(layer)
        return dense(1, kernel_init=nn.initializers.zeros)(layer)[..., 0], layer


class _Training(NamedTuple):
    params: Any
    moments: Any
    best: Any
    best_loss: Array
    stale: Array
    checks: Array


@dataclass(frozen=True, kw_only=True)
class MLP:
    """Masked multi-layer perceptrons, cross-fitted: no row's residual is from its own network.

    Attributes:
        hidden: The units in each hidden layer.
        dropout: The share of units dropped in training.
        learning_rate: Adam's.
        max_steps: Where training ends if the held-out loss is still falling.
    """

    hidden: tuple[int, ...] = (200, 200)
    dropout: float = 0.1
    learning_rate: float = 2e-3
    max_steps: int = 2000

    def __post_init__(self) -> None:
        if not (isinstance(self.hidden, tuple) and self.hidden and min(self.hidden) > 0):
            raise ValueError(f"hidden must be a tuple of positive sizes, not {self.hidden!r}.")
        if not 0 <= self.dropout < 1:
            raise ValueError(f"dropout must be at least 0 and below 1, not {self.dropout!r}.")
        for name in ("learning_rate", "max_steps"):
            if not getattr(self, name) > 0:
                raise ValueError(f"{name} must be positive, not {getattr(self, name)!r}.")

    def fit(self, key: Array, data: Data) -> Any:
        """Train two networks for each column; axis 1 of the result is the fold each one serves."""

        def both_folds(column: Array) -> Any:
            keys = jax.random.split(jax.random.fold_in(key, column))
            return jax.vmap(self._train, (0, None, None, 0))(keys, data, column, jnp.arange(2))

        return map_in_blocks(both_folds, jnp.arange(len(data.scale)), _COLUMNS_AT_ONCE)

    def statistic(self, params: Any, data: Data, j: Array, k: Array) -> Callable[[Array], Array]:
        """See ``Predictor.statistic``."""
        sides = jnp.stack([j, data.x.shape[1] + k])
        responses, rows = targets(data)[sides], pair_weights(data, sides[0], sides[1])

        def at(mask: Array) -> Array:
            predictors, _ = self._held_out(params, data, j, k, mask, 0)
            rx, ry = responses - family_of(data)[sides].mean(predictors)
            return gcm(rx, ry, rows)

        return at

    def features(self, params: Any, data: Data, j: Array, k: Array, mask: Array) -> Array:
        """Both networks' predictions and last hidden layers, thinned if the rows are few."""
        units = self._units(len(data.fold))
        predictors, layers = self._held_out(params, data, j, k, mask, units)
        affordable = jnp.arange(units) < data.weights.sum() // (4 * _ROWS_PER_FEATURE)
        return jnp.hstack([predictors.T, *(layers * affordable)])

    def _units(self, rows: int) -> int:
        return min(self.hidden[-1], rows // (4 * _ROWS_PER_FEATURE))

    def _memory(self, rows: int, columns: int, outcomes: int) -> Memory:
        weights = sum(inputs * outputs for inputs, outputs in pairwise((2 * columns, *self.hidden)))
        layers, trained = 2 * columns + sum(self.hidden), 2 * min(columns, _COLUMNS_AT_ONCE)
        training = trained * (8 * weights + 3 * _HELD_OUT_ROWS * layers + 4 * rows)
        one_set = 4 * min(rows, 2 * _COUPLES_AT_ONCE) * layers + 8 * rows + weights
        features = 2 + 2 * self._units(rows)
        return Memory(6 * columns * weights + training, one_set, 2 * one_set, features)

    def _held_out(
        self, params: Any, data: Data, j: Array, k: Array, mask: Array, units: int
    ) -> tuple[Array, Array]:
        """The outputs of X_j's and Y_k's networks, (2, n), and their last (2, n, units)."""
        n, sides = len(data.fold), jnp.stack([j, data.x.shape[1] + k])
        networks, shown = jax.tree.map(lambda leaf: leaf[sides], params), visible(data, j, mask)
        by_fold = jax.vmap(self._network.apply, (0, 0, None))

        def of_couple(first: Array) -> tuple[Array, Array]:
            # Rows 2i and 2i + 1 are in different folds, and each goes to its own fold's network.
            swap = jnp.arange(2) ^ data.fold[first]
            rows = jnp.minimum(first + swap, n - 1)
            columns = jnp.hstack([data.x[rows], data.y[rows]])
            outputs: Any = jax.vmap(by_fold, (0, None, None), 1)(networks, columns, shown)
            return outputs[0][swap], outputs[1][swap, :, :units]

        couples = map_in_blocks(jax.checkpoint(of_couple), jnp.arange(0, n, 2), _COUPLES_AT_ONCE)
        return jax.tree.map(lambda out: jax.lax.collapse(out, 0, 2)[:n].swapaxes(0, 1), couples)

    @property
    def _network(self) -> _Network:
        return _Network(self.hidden, self.dropout)

    def _train(self, key: Array, data: Data, column: Array, fold: Array) -> Any:
        """One column's network on the rows outside a fold, a fifth of them kept to stop on."""
        init_key, check_key, train_key = jax.random.split(key, 3)
        columns, response = jnp.hstack([data.x, data.y]), targets(data)[column]
        available = row_weights(data)[column] * (data.fold != fold)
        for_stopping = jnp.arange(len(available)) // 2 % 5 == 0
        optimiser = optax.adam(self.learning_rate)

        def objective(params: Any, key: Array, rows: Array, train: bool) -> Array:
            density_key, mask_key, dropout_key = jax.random.split(key, 3)
            # Each row has its own keep rate: the refit asks about the empty and the full set too.
            shown = jax.vmap(masking.draw_visible, (0, None, None, 0))(
                jax.random.split(mask_key, len(rows)),
                data,
                column,
                jax.random.uniform(density_key, rows.shape),
            )
            predictor, _ = self._network.apply(
                params, columns[rows], shown, train, rngs={"dropout": dropout_key}
            )
            return family_of(data)[column].loss(predictor, response[rows]).mean()

        def step(state: tuple, batch: tuple[Array, Array]) -> tuple[tuple, None]:
            params, moments = state
            updates, moments = optimiser.update(jax.grad(objective)(params, *batch, True), moments)
            return (optax.apply_updates(params, updates), moments), None

        held_out = masking.draw_rows(check_key, available * for_stopping, _HELD_OUT_ROWS)

        def train_and_check(state: _Training) -> _Training:
            step_key, row_key = jax.random.split(jax.random.fold_in(train_key, state.checks))
            rows = masking.draw_rows(row_key, available * ~for_stopping, _CHECK_EVERY * _BATCH)
            batches = jax.random.split(step_key, _CHECK_EVERY), rows.reshape(_CHECK_EVERY, -1)
            (params, moments), _ = jax.lax.scan(step, (state.params, state.moments), batches)
            loss = objective(params, check_key, held_out, False)
            better = loss < state.best_loss
            best = optax.tree.where(better, params, state.best)
            stale = jnp.where(better, 0, state.stale + 1)
            best_loss = jnp.fmin(loss, state.best_loss)
            return _Training(params, moments, best, best_loss, stale, state.checks + 1)

        def is_learning(state: _Training) -> Array:
            return (state.stale < _PATIENCE) & (state.checks * _CHECK_EVERY < self.max_steps)

        params = self._network.init(init_key, columns[0], columns[0])
        zero = jnp.array(0)
        start = _Training(params, optimiser.init(params), params, jnp.array(jnp.inf), zero, zero)
        return jax.lax.while_loop(is_learning, train_and_check, start).best
