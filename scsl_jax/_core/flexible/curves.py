"""Score tests of one column's curves in every other column's model.

Every curve is a function of the column's rank, so one pass that sums the residuals by bins of it
serves for all shapes, and for a step at any place.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from scsl_jax._core.columns import terms as dictionary
from scsl_jax._core.columns.frame import Frame
from scsl_jax._core.columns.terms import BINS, COARSE, FINE, STEP, Terms
from scsl_jax._core.flexible.evidence import Residuals, threshold, weigh
from scsl_jax._core.numerics.batching import map_where
from scsl_jax._core.numerics.staging import Work, program
from scsl_jax._core.numerics.sweep import dot

SHAPES = np.concatenate([[STEP], COARSE, FINE])

_MOST_STEPS = 6  # for one column
_NOVEL = 1e-3  # a curve adds nothing if the earlier ones leave less than this share of it
_PLACES = 30  # the independent tests that trying a step everywhere amounts to
_LENIENT = 2.5  # the score at which a column that is known to curve gets the fine curves too
_FEWEST_ROWS = 5  # on each side of a step


class Proposal(NamedTuple):
    evidence: Array  # (columns,) in each model
    shapes: Array  # which of SHAPES to add
    cut: Array


@program(Work.FITS)
def propose(frame: Frame, terms: Terms, residuals: Residuals, *, block: int) -> Proposal:
    """Each column's best next curves: a step, the coarse curves, or the fine ones as well."""
    varies = frame.span > 0
    may_curve = varies & ~frame.family.is_discrete
    tests = may_curve.sum() * varies.sum()
    # Left free, XLA transposes these again for every column.
    by_row = jax.lax.optimization_barrier((residuals.values.T, residuals.variances.T))
    one = partial(_propose, frame, terms, residuals, by_row, tests)
    return map_where(one, may_curve, block)


def _propose(
    frame: Frame,
    terms: Terms,
    residuals: Residuals,
    by_row: tuple[Array, Array],
    tests: Array,
    column: Array,
) -> Proposal:
    assert frame.scales is not None
    scores = frame.scales.scores[column]
    own = jnp.stack(
        [0 * scores + 1, frame.values[column], scores, dictionary.other_scale(frame, column)]
    )

    def by_bin(rows: Array) -> Array:
        return jax.ops.segment_sum(rows, dictionary.bin_of(scores), BINS)

    counts, *totals = by_bin((own * frame.weights).T).T
    line, score, other = (total / jnp.maximum(counts, 1) for total in totals)
    is_other = frame.groups != frame.groups[column]
    sums, variances = map(by_bin, by_row)
    sums *= is_other
    variances *= residuals.design_effect(residuals.likeness[column])

    is_own = (terms.columns[:, 0] == column) & (terms.order == 1)
    taken = terms.shapes[:, 0]
    has_coarse, has_fine = (jnp.any(is_own & (taken >= s[0])) for s in (COARSE, FINE))
    cuts, _ = jax.lax.top_k(jnp.where(is_own & (taken == STEP), terms.cuts[:, 0], -1), _MOST_STEPS)
    smooth = jax.vmap(dictionary.curve, (0, None, None))(SHAPES[1:], score, other)
    basis = _orthonormal(
        jnp.vstack([jnp.ones(BINS), line, jnp.arange(BINS) > cuts[:, None], smooth]), counts
    )
    shape = np.append(np.zeros(2 + _MOST_STEPS), SHAPES[1:])
    is_coarse, is_fine = np.isin(shape, COARSE), np.isin(shape, FINE)
    is_in = jnp.where(is_fine, has_fine, has_coarse | ~is_coarse)
    is_new = ~is_in & basis.any(axis=1)
    squares = dot(basis, sums) ** 2 / jnp.maximum(dot(basis**2, variances), 1e-12)

    def group(members: Array, z: Array) -> Array:
        return weigh(dot(members * 1.0, squares), members.sum(), z, residuals)

    coarse = group(is_new & is_coarse, threshold(tests))
    is_curved = has_coarse | coarse.any()
    lenient = jnp.maximum(_LENIENT, threshold(jnp.sum(frame.span > 0) / 4))
    fine = group(is_new & is_fine, jnp.where(is_curved, lenient, threshold(tests)))
    step_squares, cut = _best_step(basis * is_in[:, None], counts, sums, variances)
    step = weigh(step_squares * (cuts[-1] < 0), 1, threshold(_PLACES * tests), residuals)

    is_step = step.max() > jnp.max(coarse + fine)
    curves = is_new & (is_coarse | fine.any())
    shapes = jnp.append(is_step, curves[2 + _MOST_STEPS :] & ~is_step)
    return Proposal(jnp.where(is_step, step, coarse + fine), shapes, cut)


def _orthonormal(functions: Array, counts: Array) -> Array:
    """Gram–Schmidt over the bins. A function that adds nothing becomes 0."""
    mean = dot(functions[1:], counts) / counts.sum()
    functions = (counts > 0) * functions.at[1:].add(-mean[:, None])
    sizes = dot(functions**2, counts)
    is_flat = sizes < 1e-9 * counts.sum()

    def step(i: Array, functions: Array) -> Array:
        size = dot(functions[i] ** 2, counts)
        is_novel = (size > _NOVEL * sizes[i]) & ~is_flat[i]
        unit = functions[i] * jnp.where(is_novel, jax.lax.rsqrt(size), 0)
        shares = dot(functions, counts * unit) * (jnp.arange(len(functions)) > i)
        return (functions - jnp.outer(shares, unit)).at[i].set(unit)

    return jax.lax.fori_loop(0, len(functions), step, functions)


def _best_step(basis: Array, counts: Array, sums: Array, variances: Array) -> tuple[Array, Array]:
    """Each model's t² for the strongest step beyond an orthonormal basis, and that step's cut."""
    stacked = jnp.cumsum(jnp.hstack([counts[:, None], (counts * basis).T, sums, variances]), axis=0)
    below, overlap, score, variance = jnp.split(
        stacked, np.cumsum([1, len(basis), sums.shape[1]]), 1
    )
    above, total = below[-1] - below, below[-1]
    fewer = jnp.minimum(below, above)
    novelty = below - jnp.sum(overlap**2, axis=1, keepdims=True)
    score -= dot(overlap, dot(basis, sums))
    # The noise may differ between the sides, and the smaller side's counts for most.
    local = jnp.where(below < above, variance, variance[-1] - variance) / jnp.maximum(fewer, 1)
    noise = novelty * jnp.maximum(local, variance[-1] / total)
    is_possible = (counts[:, None] > 0) & (fewer >= _FEWEST_ROWS) & (novelty > 0.01 * fewer)
    squares = jnp.where(is_possible & (noise > 0), score**2 / noise, 0)
    cut = jnp.argmax(squares.max(axis=1))
    return squares[cut], cut.astype(jnp.int32)
