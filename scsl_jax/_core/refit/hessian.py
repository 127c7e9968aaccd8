"""One column's Hessian, factored so that it preconditions a fit on any conditioning set."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from scsl_jax._core.sweep import Regression, dot, regress, sweep_in

_JITTER = 1e-4  # keeps collinear columns invertible; the fit itself does not see it


class Hessian(NamedTuple):
    """A Hessian scaled to unit diagonal, with the regressors that are always in swept."""

    regression: Regression
    scale: Array


def factor(matrix: Array, fixed: int) -> Hessian:
    """Factor a Hessian whose first ``fixed`` regressors are in every model, or all but one."""
    diagonal = jnp.diagonal(matrix)
    scale = jnp.where(diagonal > 0, 1 / jnp.sqrt(diagonal), 0)
    unit = matrix * jnp.outer(scale, scale) + _JITTER * jnp.eye(len(matrix))
    return Hessian(regress(unit, fixed), scale)


class Solver(NamedTuple):
    """Applies the inverse Hessian of some of the regressors, and gives 0 for the others."""

    hessian: Hessian
    optional: Array  # the inverse of the optional regressors' residual block
    dropped: Array  # (d,) marks a fixed regressor that is left out
    column: Array  # the inverse's column for that one, over its pivot

    def __call__(self, vector: Array) -> Array:
        (inverse, coefficients, _), scale = self.hessian
        head, tail = jnp.split(jnp.where(self.dropped, 0, scale * vector), [len(inverse)])
        tail = dot(self.optional, tail - dot(head, coefficients))
        solution = scale * jnp.concatenate([dot(inverse, head) - dot(coefficients, tail), tail])
        return jnp.where(self.dropped, 0, solution - self.column * jnp.sum(solution * self.dropped))


def restrict(hessian: Hessian, shown: Array, without: Array | int = -1) -> Solver:
    """To the fixed regressors, less the one named, and those others that are (d,) shown."""
    (inverse, coefficients, residual), scale = hessian
    mask = shown[len(inverse) :]
    optional = jnp.where(jnp.outer(mask, mask), -sweep_in(residual, mask), 0)
    dropped = (jnp.arange(len(scale)) == without) & (without < len(inverse))
    tail = -dot(optional, coefficients[without])
    column = scale * jnp.concatenate([inverse[without] - dot(coefficients, tail), tail])
    pivot = jnp.sum(column * dropped)
    return Solver(hessian, optional, dropped, jnp.where(pivot > 0, column / pivot, 0))
