"""Hessians, factored once so that they serve for a fit on any conditioning set.

To invert a Hessian for each set would cost d³. Here only the outcomes' own lines and one X are
taken out exactly. Terms that are left out are just masked, which makes the inverse a
preconditioner, and a few conjugate gradients that need no rows do the rest.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_batching import custom_vmap

from scsl_jax._core.numerics.batching import in_any_lane, when
from scsl_jax._core.numerics.sweep import dot, sweep_in

_JITTER = 1e-4  # keeps collinear columns invertible; the fit itself does not see it
_CHEAP_TO_COPY = 96  # regressors
_MAX_STEPS = 200  # each is far cheaper than a step over the rows, which makes up for what is left


class Hessians(NamedTuple):
    """Each has a leading axis of entries."""

    matrix: Array  # (d, d)
    inverse: Array  # (d, d) of all but the outcomes' lines
    directions: Array  # (m, d) each of those lines, less its regression on the rest
    residual: Array  # (m, m) their cross-products


def factor(matrix: Array, shown: Array, outcomes: slice) -> Hessians:
    """One entry, for fits on some of the ``shown`` regressors."""
    diagonal = jnp.diagonal(matrix)
    scale = jnp.where(shown & (diagonal > 0), jax.lax.rsqrt(diagonal), 0)
    unit = matrix * jnp.outer(scale, scale) + _JITTER * jnp.eye(len(matrix))
    is_fixed = (scale > 0).at[outcomes].set(False)
    swept = sweep_in(unit, is_fixed, skip=range(len(unit))[outcomes])
    fixed = is_fixed * scale
    directions = scale * jnp.eye(len(matrix))[outcomes] - fixed * swept[outcomes]
    return Hessians(matrix, -swept * jnp.outer(fixed, fixed), directions, swept[outcomes, outcomes])


class Solver(NamedTuple):
    """One entry, restricted to some regressors. It gives 0 for the others."""

    hessians: Hessians  # too large to copy for each pair
    entry: Array
    shown: Array
    left: Array  # (m + 1, d) with the next, what the restriction adds to the inverse
    right: Array

    def precondition(self, vector: Array) -> Array:
        """Times the inverse: exactly so, unless some term is left out."""
        vector *= self.shown
        whole = _times_entry(self.hessians.inverse, self.entry, vector)
        return self.shown * (whole + dot(dot(self.right, vector), self.left))

    def times(self, coefficients: Array) -> Array:
        """The Hessian, with all its regressors, times some coefficients."""
        return _times_entry(self.hessians.matrix, self.entry, coefficients)

    def solve(self, vector: Array, tolerance: Array) -> Array:
        """Conjugate gradients, to within a tolerance on the squared error in the Hessian's norm."""

        def step(state: tuple) -> tuple:
            solution, residual, direction, before, steps = state
            change = self.times(direction)
            bend = jnp.sum(direction * change)
            size = jnp.where((bend > 0) & ((before > tolerance) | (steps == 0)), before / bend, 0)
            residual -= size * change
            ascent = self.precondition(residual)
            decrement = jnp.where(size > 0, jnp.sum(ascent * residual), 0)
            turned = ascent + decrement / jnp.maximum(before, 1e-30) * direction
            return solution + size * direction, residual, turned, decrement, steps + 1

        def goes_on(state: tuple) -> Array:
            return (in_any_lane(state[3] > tolerance) | (state[4] == 0)) & (state[4] < _MAX_STEPS)

        ascent = self.precondition(vector)
        start = 0 * vector, vector, ascent, jnp.sum(ascent * vector), 0
        return jax.lax.while_loop(goes_on, step, start)[0]


def restrict(hessians: Hessians, entry: Array, shown: Array, mask: Array, without: Array) -> Solver:
    """To the shown regressors: among them the masked outcomes' lines, and not line ``without``."""
    directions = hessians.directions[entry]
    residual = hessians.residual[entry]
    swept = when(mask.any(), lambda: sweep_in(residual, mask), residual)
    optional = jnp.where(jnp.outer(mask, mask), -swept, 0)
    weighted = dot(optional, directions)
    column = hessians.inverse[entry, without] + dot(directions[:, without], weighted)
    gain = jnp.where(column[without] > 0, -1 / column[without], 0)
    left, right = jnp.vstack([weighted, gain * column]), jnp.vstack([directions, column])
    return Solver(hessians, entry, shown, left, right)


@custom_vmap
def _times_entry(matrices: Array, entry: Array, vector: Array) -> Array:
    return dot(matrices[entry], vector)


@_times_entry.def_vmap
def _by_entry(size: int, is_batched: list[bool], *arguments: Array) -> tuple[Array, bool]:
    """Lanes mostly share their entries, so take each in turn rather than copy it for every lane."""
    matrices, entries, vectors = arguments
    if not all(is_batched[1:]) or is_batched[0] or matrices.shape[-1] <= _CHEAP_TO_COPY:
        axes = [0 if batched else None for batched in is_batched]
        return jax.vmap(_times_entry.fun, axes)(*arguments), True

    def take(state: tuple[Array, Array]) -> tuple[Array, Array]:
        entry, products = state
        products = jnp.where(entries[:, None] == entry, dot(vectors, matrices[entry]), products)
        return entries.min(where=entries > entry, initial=len(matrices)), products

    start = entries.min(), vectors
    return jax.lax.while_loop(lambda state: state[0] < len(matrices), take, start)[1], True
