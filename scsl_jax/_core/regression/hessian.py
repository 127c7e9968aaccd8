"""One column's Hessian, factored so that it preconditions a fit on any conditioning set."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_batching import custom_vmap

from scsl_jax._core.numerics.batching import pick, stack_one
from scsl_jax._core.numerics.sweep import Regression, dot, regress, sweep_in

_JITTER = 1e-4  # keeps collinear columns invertible; the fit itself does not see it
_CHEAP_TO_COPY = 64  # regressors


class Hessian(NamedTuple):
    """Hessians scaled to unit diagonal, with the regressors that are always in swept."""

    regression: Regression  # with a leading axis of entries
    scale: Array


def factor(matrices: Array, fixed: int) -> Hessian:
    """Factor Hessians whose first ``fixed`` regressors are in every model, or all but one."""

    def of_entry(matrix: Array) -> Hessian:
        diagonal = jnp.diagonal(matrix)
        scale = jnp.where(diagonal > 0, 1 / jnp.sqrt(diagonal), 0)
        unit = matrix * jnp.outer(scale, scale) + _JITTER * jnp.eye(len(matrix))
        return Hessian(regress(unit, fixed), scale)

    return stack_one(of_entry(matrices)) if matrices.ndim == 2 else jax.vmap(of_entry)(matrices)


class Solver(NamedTuple):
    """Applies the inverse Hessian of some of the regressors, and gives 0 for the others."""

    inverses: Array  # (entries, fixed, fixed) too large to copy for each pair
    entry: Array
    coefficients: Array
    scale: Array
    optional: Array  # the inverse of the optional regressors' residual block
    dropped: Array  # (d,) marks a fixed regressor that is left out
    column: Array  # the inverse's column for that one, over its pivot

    def __call__(self, vector: Array) -> Array:
        inverses, entry, coefficients, scale, optional, dropped, column = self
        head, tail = jnp.split(jnp.where(dropped, 0, scale * vector), [len(coefficients)])
        tail = dot(optional, tail - dot(head, coefficients))
        head = _times_entry(inverses, entry, head) - dot(coefficients, tail)
        solution = scale * jnp.concatenate([head, tail])
        return jnp.where(dropped, 0, solution - column * jnp.sum(solution * dropped))


def restrict(hessians: Hessian, shown: Array, without: Array | int = -1, entry: Any = 0) -> Solver:
    """One entry, to the fixed regressors, less the one named, and the others that are shown."""
    inverses = hessians.regression.inverse
    coefficients, residual, scale = pick((*hessians.regression[1:], hessians.scale), entry)
    mask = shown[len(coefficients) :]
    optional = jnp.where(jnp.outer(mask, mask), -sweep_in(residual, mask), 0)
    dropped = (jnp.arange(len(scale)) == without) & (without < len(coefficients))
    tail = -dot(optional, coefficients[without])
    column = scale * jnp.concatenate([inverses[entry, without] - dot(coefficients, tail), tail])
    pivot = jnp.sum(column * dropped)
    column = jnp.where(pivot > 0, column / pivot, 0)
    return Solver(inverses, jnp.asarray(entry), coefficients, scale, optional, dropped, column)


@custom_vmap
def _times_entry(matrices: Array, entry: Array, vector: Array) -> Array:
    return dot(matrices[entry], vector)


@_times_entry.def_vmap
def _by_entry(_size: int, is_batched: list[bool], *arguments: Array) -> tuple[Array, bool]:
    """Lanes mostly share their entries, so take each in turn rather than copy it for every lane."""
    matrices, entries, vectors = arguments
    if not all(is_batched[1:]) or is_batched[0] or matrices.shape[-1] <= _CHEAP_TO_COPY:
        axes = [0 if batched else None for batched in is_batched]
        return jax.vmap(_times_entry.fun, axes)(*arguments), True

    def take(state: tuple[Array, Array]) -> tuple[Array, Array]:
        entry, products = state
        products = jnp.where(entries[:, None] == entry, dot(vectors, matrices[entry].T), products)
        return entries.min(where=entries > entry, initial=len(matrices)), products

    start = entries.min(), vectors
    return jax.lax.while_loop(lambda state: state[0] < len(matrices), take, start)[1], True
