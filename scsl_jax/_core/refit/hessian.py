"""One column's Hessian, factored so that it preconditions a fit on any conditioning set."""

from collections.abc import Callable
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


def solver(hessian: Hessian, mask: Array, without: Array | int = -1) -> Callable[[Array], Array]:
    """Applies the inverse Hessian of the fixed and masked regressors, less the one named."""
    inverse, coefficients, residual = hessian.regression
    fixed = len(inverse)
    optional = jnp.where(jnp.outer(mask, mask), -sweep_in(residual, mask), 0)

    def solve(vector: Array) -> Array:
        head, tail = jnp.split(hessian.scale * vector, [fixed])
        tail = dot(optional, tail - dot(head, coefficients))
        return hessian.scale * jnp.concatenate([dot(inverse, head) - dot(coefficients, tail), tail])

    dropped = jnp.arange(len(hessian.scale)) == without
    column = solve(dropped.astype(float))
    pivot = jnp.sum(column * dropped)
    column = jnp.where(pivot > 0, column / pivot, 0)

    def solve_without(vector: Array) -> Array:
        solution = solve(jnp.where(dropped, 0, vector))
        return jnp.where(dropped, 0, solution - column * jnp.sum(solution * dropped))

    return solve_without
