"""The exact test of one pair at one set: both regressions fitted to convergence.

Each column has a model on all other columns, and one on X alone. Projected onto a set, one of
them starts that set's fit close to the answer, and its Hessian preconditions the steps that remain.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from scsl_jax._core.columns.data import Data, counted_rows, pair_weights, targets
from scsl_jax._core.columns.frame import Frame, lattice
from scsl_jax._core.columns.terms import Terms
from scsl_jax._core.inference import empirical
from scsl_jax._core.inference.tail import Side, compare
from scsl_jax._core.numerics.batching import map_where, pick, when
from scsl_jax._core.numerics.sweep import dot
from scsl_jax._core.regression import design as designs
from scsl_jax._core.regression import glm
from scsl_jax._core.regression.design import Design
from scsl_jax._core.regression.hessian import Hessian, Solver, factor, restrict
from scsl_jax._core.regression.models import LEAST_CURVATURE, Collapse, Models
from scsl_jax._core.status import Status

FULL, EMPTY = range(2)
"""The two sets at which every column has a model."""


class Raw(NamedTuple):
    """The columns as given, in the units of their targets, for effects."""

    values: Array  # (columns, n)
    cross: Array  # (columns, d) their products with the design
    is_rescaled: Array


class Exact(NamedTuple):
    """What the exact tests of a data set share."""

    design: Design
    targets: Array  # (columns, n)
    logistic: Array  # (columns,) whether each is fitted by logistic regression
    units: Array  # (columns,) the size of one unit of each target, in the data's units
    lattice: Array  # (columns,) the step of a target that moves in few, or 0
    rank: Array  # an upper bound on the rank of the intercept and X
    # Entry 0 is the Gram matrix, which the X columns share, since a Hessian for each would take
    # memory as p³. Then come the outcomes' own Hessians at the full set, and at the empty one.
    hessians: Hessian
    curvatures: Array  # (2, columns) the multiple of its entry that is nearest a model's Hessian
    anchors: Array  # (2, columns, d) its entry times a model's coefficients
    tolerances: Array  # (columns,)
    collapse: Collapse  # from the full set to the empty one
    raw: Raw | None  # if columns may be rescaled


class Test(NamedTuple):
    statistic: Array
    effect: Array  # the slope of y's residuals on x's, in the data's units
    error: Array  # its standard error
    status: Array


def fit(frame: Frame, data: Data, terms: Terms, models: Models, rank: Array) -> Exact:
    """``models`` has a leading axis for the two sets. ``rank`` is that of X."""
    (width, m), design = (data.x.shape[1], frame.outcomes), designs.build(frame, terms)
    responses, counted = targets(data), counted_rows(data)
    coefficients = models.coefficients[..., : len(design.rows)]

    def own_hessian(entry: Array) -> tuple[Array, Array]:
        at, column = entry // m, width + entry % m
        response, rows = glm.Response(responses[column], data.binary[column]), counted[column]
        predictor = dot(coefficients[at, column], design.rows)
        least = LEAST_CURVATURE * glm.curvature(glm.intercept(response, rows), response.binary)
        weights = rows * jnp.maximum(glm.curvature(predictor, response.binary), least)
        hessian = dot(design.rows * weights, design.rows.T)
        # One Newton step takes a model to these rows, which other imputations filled otherwise.
        residuals = Side(response, predictor, jnp.array(True)).residuals()
        anchor = dot(design.rows, weights * predictor + rows * residuals)
        return hessian + jnp.diag(response.binary * design.ridge), anchor

    # Least squares on all rows has the Gram matrix for its Hessian.
    is_weighted = jnp.tile(data.binary[width:] | (counted[width:] < data.weights).any(axis=1), 2)
    own, own_anchors = map_where(own_hessian, is_weighted, 1)
    own = jnp.where(is_weighted[:, None, None], own, design.gram)
    logistic, cross = models.logistic[FULL], dot(responses, design.rows.T)
    anchors = jnp.where(logistic[:, None], dot(coefficients, design.gram), cross)
    own_anchors = jnp.where(is_weighted[:, None], own_anchors, jnp.tile(cross[width:], (2, 1)))

    raw, units = None, data.scale * design.steps
    if frame.scales is not None:
        values = frame.unit * (frame.span / jnp.where(units > 0, units, 1))[:, None]
        values -= dot(values, data.weights)[:, None] / data.weights.sum()
        raw = Raw(values, dot(values, design.rows.T), frame.scales.is_chosen)
    return Exact(
        design=design,
        targets=responses,
        logistic=logistic,
        units=units,
        lattice=lattice(frame, units),
        rank=1 + rank,
        hessians=factor(jnp.vstack([design.gram[None], own]), 1 + width),
        curvatures=models.curvatures.at[:, width:].set(1),
        anchors=anchors.at[:, width:].set(own_anchors.reshape(2, m, -1)),
        tolerances=models.tolerances[FULL],
        collapse=pick(models.collapse, EMPTY),
        raw=raw,
    )


def shown_at(exact: Exact, a: Array | int, mask: Array) -> Array:
    """(d,) The regressors made of the masked outcomes and of X, less column ``a``."""
    hidden = jnp.pad(~mask, (len(exact.targets) - len(mask), 0))
    return exact.design.shown(hidden | (jnp.arange(len(hidden)) == a))


def solver(exact: Exact, column: Array, a: Array | int, mask: Array) -> tuple[Solver, Array]:
    """The inverse Hessian of a column's fit at ``shown_at``, and the nearer of its two models."""
    at, k = jnp.where(mask.any(), FULL, EMPTY), column - len(exact.targets) + len(mask)
    entry = jnp.where(k < 0, 0, 1 + at * len(mask) + k)
    return restrict(exact.hessians, shown_at(exact, a, mask), 1 + a, entry), at


def fit_column(
    exact: Exact, data: Data, weights: Array, column: Array, solve: Solver, at: Array
) -> Side:
    """Regress a column of (X, Y) on the regressors that its ``solver`` was given."""
    response = glm.Response(exact.targets[column], exact.logistic[column])
    start = solve(anchor := exact.anchors[at, column])
    is_collapsing = (at == FULL) & (column < data.x.shape[1]) & response.binary
    start += is_collapsing * pick(exact.collapse, column).toward(dot(start, anchor))[: len(start)]
    model = glm.fit(
        exact.design.rows,
        response,
        # The design is 0 on unused rows, so only levels need weights, which slow every step.
        None if data.observed is None else weights,
        exact.design.ridge * response.binary,
        lambda score: solve(score) / exact.curvatures[at, column],
        start,
        exact.tolerances[column],
    )
    return Side(response, model.predictor, model.converged)


def test(exact: Exact, data: Data, a: Array, k: Array, mask: Array, all_binary: bool) -> Test:
    """Test column ``a`` of (X, Y) against Y_k, given the masked outcomes and every other X."""
    width = data.x.shape[1]
    columns, weights = jnp.stack([a, width + k]), pair_weights(data, a, width + k)
    # The sides share the inverses, which vmap must not copy.
    axes = Solver._make([None, 0, 0, 0, 0, 0, 0]), 0
    solvers, at = jax.vmap(solver, (None, 0, None, None), axes)(exact, columns, a, mask)

    def solver_of(side: Array | int) -> Solver:
        return Solver(solvers.inverses, *pick(solvers[1:], side))

    def fit_side(side: Array) -> Side:
        return fit_column(exact, data, weights, columns[side], solver_of(side), at[side])

    # A loop, unlike vmap, lets each side stop at its own pace; and it compiles the fit once.
    sides = jax.lax.map(fit_side, jnp.arange(2))
    shown = shown_at(exact, a, mask)
    regressors = exact.rank - (a < width) + shown[1 + width :].sum()
    return conclude(exact, columns, sides, weights, regressors, shown, solver_of(0), all_binary)


def conclude(
    exact: Exact,
    columns: Array,
    sides: Side,
    weights: Array,
    regressors: Array,
    shown: Array,
    least_squares: Solver,
    all_binary: bool,
) -> Test:
    """The statistic and the effect, from the fits of a pair's two columns."""
    spread = partial(empirical.spread, exact.design, shown, weights=weights)
    lattice = exact.lattice[columns]
    z, status = compare(sides, weights, regressors, lattice, all_binary=all_binary, spread=spread)

    tested = given = sides.residuals()
    if (raw := exact.raw) is not None:
        # A slope in the data's units needs raw residuals. Their models may be wrong, so the tested
        # residual of x serves as an instrument, and a null pair's slope stays centred on 0.
        def raw_residuals() -> Array:
            fitted = dot(jax.vmap(least_squares.__call__)(raw.cross[columns]), exact.design.rows)
            return jnp.where(raw.is_rescaled[columns, None], raw.values[columns] - fitted, tested)

        given = when(raw.is_rescaled[columns].any(), raw_residuals, tested)
    a, (rx, ry), rows = weights * tested[0], given, weights.sum()
    effect = jnp.sum(a * ry) / jnp.sum(a * rx)
    errors = weights * (ry - effect * rx)
    variance = empirical.slope_variance(a, errors, jnp.sum(a**2) * jnp.sum(errors**2) / rows)
    error = jnp.sqrt(variance * rows / jnp.maximum(rows - regressors - 1, 1)) / jnp.sum(a * rx)
    units = exact.units[columns[1]] / exact.units[columns[0]]
    effect, error = (jnp.where(status == Status.OK, v * units, 0) for v in (effect, jnp.abs(error)))
    return Test(z, effect, error, status)
