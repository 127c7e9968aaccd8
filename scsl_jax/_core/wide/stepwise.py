"""The choice of one outcome's leads, by generalised least squares.

Each step empties one slot, and gives it to the best column given the other slots, if that would be
unusual by chance. So one rule adds, swaps and drops, and a step is one product with the pool.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from scsl_jax._core.numerics.batching import in_any_lane
from scsl_jax._core.numerics.sweep import dot, regress
from scsl_jax._core.wide.background import Background
from scsl_jax._core.wide.columns import Pool
from scsl_jax._core.wide.scores import chi_squared, skewness
from scsl_jax._core.wide.working import Rows, project_out

_CYCLES = 2  # one to add and one to swap. The next selection goes on from there.
_LEAST_OWN = 0.01  # of a column's variance, beside the other leads: less is errors of measurement
_BETTER = 0.1  # the gain in χ² that is worth a swap
ROWS_PER_LEAD = 10  # with fewer, the leads that chance offers would explain the outcome away


class Problem(NamedTuple):
    """One outcome, and the inner product that its mixed model gives."""

    pool: Pool
    rows: Rows
    background: Background
    y: Array
    ratio: Array
    inflation: Array  # of the χ² of ordinary columns, which the model leaves unexplained

    def weighted(self, vectors: Array) -> Array:
        """V⁻¹v, over the number of rows so that Gram matrices have diagonals of at most about 1."""
        _, axes, *_ = background = self.background
        centred = self.rows.centred(vectors, background.weights)
        return project_out(centred, axes, background.shares(self.ratio)) / len(self.y)


class Model(NamedTuple):
    """The regressors are the slots, any other outcomes that are held fixed, and last y."""

    leads: Array  # (slots,) places in the pool, or −1
    vectors: Array  # (regressors, n)
    gram: Array
    cross: Array  # (regressors, columns) inner products with the pool
    left: Array  # (columns,) what the regressors but y leave of each column's sum of squares


class Without(NamedTuple):
    """A model less one slot."""

    inverse: Array
    scores: Array  # (columns,) the χ² that each would have there
    signs: Array
    left: Array
    likeness: Array  # (columns,) the squared partial correlation with the slot's lead
    combination: Array  # (regressors,) that gives the lead's residual
    with_lead: Array  # (columns,) inner products with that residual


def vectors_of(problem: Problem, leads: Array, others: Array) -> Array:
    chosen = problem.pool.values[leads] * (leads >= 0)[:, None]
    return jnp.vstack([chosen, others, problem.y])


def model_of(problem: Problem, leads: Array, others: Array) -> Model:
    vectors, background = vectors_of(problem, leads, others), problem.background
    weighted = problem.weighted(vectors)
    gram, cross = dot(weighted, vectors.T), dot(weighted, problem.pool.values.T)
    whole = background.squares - dot(background.loadings, background.shares(problem.ratio))
    explained = cross[:-1] * dot(_inverse(gram[:-1, :-1]), cross[:-1])
    return Model(leads, vectors, gram, cross, whole / len(problem.y) - explained.sum(axis=0))


def without(problem: Problem, model: Model, slot: Array) -> Without:
    last = len(model.gram) - 1
    is_kept = (jnp.arange(last + 1) != slot) & (jnp.arange(last + 1) != last)
    inverse = _inverse(model.gram * jnp.outer(is_kept, is_kept))
    targets = jnp.stack([slot, last])
    # The lead and y less their fits on the rest, as combinations of the regressors.
    combinations = jax.nn.one_hot(targets, last + 1) - dot(model.gram[targets], inverse)
    with_lead, u = dot(combinations, model.cross)
    own, unexplained = jnp.sum(combinations * model.gram[targets], axis=1)
    freed = jnp.where((own > 1e-6) & (slot != last), with_lead**2 / own, 0)
    left = model.left + freed

    freedom = problem.background.freedom - jnp.sum(jnp.diagonal(inverse) > 0) - 1
    skew = problem.pool.skew * skewness(problem.y) / len(problem.y) ** 0.5
    scores = chi_squared(u, left * unexplained, freedom, skew) / problem.inflation
    least = jnp.maximum(_LEAST_OWN * problem.background.squares / len(problem.y), 1e-6)
    is_open = (left > least) & (unexplained > 1e-5)
    return Without(
        inverse,
        jnp.where(is_open, scores, 0),
        jnp.sign(u),
        left,
        freed / left,
        combinations[0],
        with_lead,
    )


def given_all(problem: Problem, model: Model) -> Without:
    # y is never among the regressors, so to leave it out leaves them all in.
    return without(problem, model, jnp.array(len(model.gram) - 1))


def strengths(problem: Problem, leads: Array) -> Array:
    """Each lead's squared t statistic, given the others."""
    vectors = vectors_of(problem, leads, jnp.zeros((0, len(problem.y))))
    gram = dot(problem.weighted(vectors), vectors.T)
    inverse = _inverse(gram[:-1, :-1])
    slopes = dot(inverse, gram[-1, :-1])
    noise = (gram[-1, -1] - dot(slopes, gram[-1, :-1])) / problem.background.freedom
    return slopes**2 / jnp.maximum(jnp.diagonal(inverse) * noise, 1e-20)


def select(
    problem: Problem, model: Model, entry: Array, is_frozen: Array, is_barred: Array
) -> Array:
    """The leads, after cycling through the slots that are not frozen."""
    slots = len(model.leads)
    room = jnp.clip(problem.background.freedom // ROWS_PER_LEAD, 1, slots)

    def visit(state: tuple) -> tuple:
        model, slot, cycle, has_changed, _ = state
        rest, old = without(problem, model, slot), model.leads[slot]
        rest = rest._replace(scores=jnp.where(is_barred, 0, rest.scores))
        best = jnp.argmax(rest.scores)
        best = jnp.where((old >= 0) & (rest.scores[old] + _BETTER > rest.scores[best]), old, best)
        has_room = (old >= 0) | (jnp.sum(model.leads >= 0) < room)
        new = jnp.where((rest.scores[best] > entry) & has_room, best, -1)
        new = jnp.where(is_frozen[slot], old, new).astype(old.dtype)
        model = _place(problem, model, rest, slot, new)

        is_pending = jnp.any((model.leads >= 0) & ~is_frozen & (jnp.arange(slots) >= slot))
        goes_on = in_any_lane(is_pending) & (slot + 1 < slots)
        has_changed |= in_any_lane(new != old)
        is_open = goes_on | (has_changed & (cycle + 1 < _CYCLES))
        return model, (slot + 1) * goes_on, cycle + ~goes_on, has_changed & goes_on, is_open

    start = model, jnp.int32(0), jnp.int32(0), jnp.array(False), jnp.array(True)
    return jax.lax.while_loop(lambda state: state[-1], visit, start)[0].leads


def _place(problem: Problem, model: Model, rest: Without, slot: Array, lead: Array) -> Model:
    vector = problem.pool.values[lead] * (lead >= 0)
    weighted = problem.weighted(vector)
    vectors = jax.lax.dynamic_update_index_in_dim(model.vectors, vector, slot, 0)
    row = dot(vectors, weighted)
    cross = jax.lax.dynamic_update_index_in_dim(
        model.cross, dot(problem.pool.values, weighted), slot, 0
    )
    is_slot = jnp.arange(len(row)) == slot
    combination = is_slot - dot(row, rest.inverse)
    own = dot(combination, row)
    left = rest.left - jnp.where(own > 1e-6, dot(combination, cross) ** 2 / own, 0)
    gram = jnp.where(is_slot[:, None], row, jnp.where(is_slot, row[:, None], model.gram))
    return Model(model.leads.at[slot].set(lead), vectors, gram, cross, left)


def _inverse(gram: Array) -> Array:
    # A column's variance among one outcome's rows may be over 1, which the sweep does not allow.
    scale = jax.lax.rsqrt(jnp.maximum(jnp.diagonal(gram), 1))
    scales = jnp.outer(scale, scale)
    return regress(gram * scales, len(gram)).inverse * scales
