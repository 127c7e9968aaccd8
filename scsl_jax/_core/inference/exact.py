"""The exact test of a pair at a set: both regressions fitted to convergence."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from scsl_jax._core.columns import batches
from scsl_jax._core.columns.frame import Frame, lattice
from scsl_jax._core.families import Family
from scsl_jax._core.inference import clustering, empirical
from scsl_jax._core.inference.tail import Side, compare
from scsl_jax._core.numerics.batching import map_where, pick
from scsl_jax._core.numerics.grouping import Grouping
from scsl_jax._core.numerics.staging import Work, program
from scsl_jax._core.numerics.sweep import dot
from scsl_jax._core.regression import glm
from scsl_jax._core.regression.solver import (
    EMPTY,
    X_REFIT_STEPS,
    Regressions,
    Task,
    fit_all,
    shown_for,
)
from scsl_jax._core.status import Status


class Raw(NamedTuple):
    """The columns as given, in the units of their targets, for effects."""

    values: Array  # (columns, n)
    errors: Array  # (m, n) the outcomes' residuals on X
    is_rescaled: Array


class Exact(NamedTuple):
    """What the exact tests on one table share."""

    regressions: Regressions
    family: Family  # of the columns themselves
    units: Array  # (columns,) the size of one unit of each target, in the data's units
    scale: Array  # (columns,) and of its line in the design
    lattice: Array  # (columns,) the step of a target that moves in few, or 0
    rank: Array  # an upper bound on the rank of the intercept and X
    raw: Raw | None  # if columns may be rescaled
    leverages: Array | None  # (d, clusters) of each regressor
    clusters: Grouping | None
    batches: Grouping | None

    def spread(self, products: Array, shown: Array, weights: Array) -> clustering.Spread:
        """Of a sum over the rows, after fits on the shown regressors."""
        assert self.clusters is not None and self.leverages is not None
        # Gaps and levels leave each pair its own rows.
        has_own = self.regressions.counted.ndim > 1
        clusters = self.clusters.counting(weights) if has_own else self.clusters
        return clustering.spread(clusters, products, dot(shown * 1.0, self.leverages), shown.sum())


class Hypothesis(NamedTuple):
    """Column ``a`` of (X, Y) is independent of Y_k, given the masked outcomes and every other X."""

    a: Array
    k: Array
    mask: Array
    is_live: Array


class Test(NamedTuple):
    statistic: Array
    effect: Array  # the slope of y's residuals on x's, in the data's units
    error: Array  # its standard error
    status: Array


def prepare(frame: Frame, regressions: Regressions, rank: Array) -> Exact:
    """``rank`` is that of X."""
    units, steps, rank, raw, leverages = _in_units(frame, regressions, rank)
    groupings = frame.clusters, frame.batches
    return Exact(
        regressions, frame.family, units, frame.scale, steps, rank, raw, leverages, *groupings
    )


@program(Work.CELLS)
def _in_units(
    frame: Frame, regressions: Regressions, rank: Array
) -> tuple[Array, Array, Array, Raw | None, Array | None]:
    raw, units = None, regressions.response.family.units(frame.span, frame.scale)
    if frame.scales is not None:
        values = frame.unit * (frame.span / jnp.where(units > 0, units, 1))[:, None]
        values -= dot(values, frame.weights)[:, None] / frame.weights.sum()
        values = frame.within(values * frame.weights)
        outcomes, design = values[-frame.outcomes :], regressions.design
        slopes = dot(jax.vmap(design.project)(outcomes), regressions.hessians.inverse[EMPTY])
        raw = Raw(values, outcomes - design.predict(slopes), frame.scales.is_chosen)
    leverages = (
        None if frame.clusters is None else frame.clusters.leverages(regressions.design.rows)
    )
    return units, lattice(frame, units), 1 + rank, raw, leverages


def test(exact: Exact, hypotheses: Hypothesis, block: int) -> Test:
    """A batch of tests, ``block`` at a time."""
    regressions = exact.regressions
    tasks = tasks_of(regressions.response.family, regressions.tolerances, hypotheses)
    return _conclude_all(exact, tasks, fit_all(regressions, tasks, block=block), block=block)


@program(Work.NOTHING)
def tasks_of(family: Family, tolerances: Array, hypotheses: Hypothesis) -> Task:
    """The fits of every x, and then of every y."""
    a, k, mask, is_live = hypotheses
    width = len(tolerances) - mask.shape[-1]
    column, other = jnp.append(a, width + k), jnp.append(width + k, a)
    is_linear, is_live = family[column].is_linear, is_live & ~family[width + k].is_timed
    steps = jnp.where(~is_linear & (column < width), X_REFIT_STEPS, glm.MAX_STEPS)
    # Least squares is done at once, so keep it from waiting for other fits.
    priority = jnp.tile(is_live, 2) * (2 - is_linear.astype(jnp.int32))
    masks = jnp.tile(mask, (2, 1))
    return Task(column, other, masks, tolerances[column], steps.astype(jnp.int32), priority)


@program(Work.FITS)
def _conclude_all(exact: Exact, tasks: Task, fits: glm.Fit, *, block: int) -> Test:
    count = len(tasks.column) // 2

    def of_lane(i: Array) -> Test:
        return conclude(exact, pick(tasks, i), pick(fits, i), pick(fits, count + i), jnp.zeros(()))

    # Lanes with the same kind of tail share blocks, which then skip the other kinds.
    kind = (tasks.priority + 2 * exact.family.code[tasks.other]) * (tasks.priority > 0)
    return map_where(of_lane, kind[:count], block)


def conclude(exact: Exact, task: Task, x_fit: glm.Fit, y_fit: glm.Fit, further: Array) -> Test:
    """From x's task and both fits, which may have had some ``further`` regressors."""
    regressions, a, b = exact.regressions, task.column, task.other
    design, weights, count = regressions.design, regressions.weights(a, b), len(exact.units)
    shown, width = shown_for(design, count, task), count - len(task.mask)
    regressors = exact.rank - (a < width) + shown[1 + width :].sum() + further

    def side(column: Array, fit: glm.Fit) -> Side:
        response = pick(regressions.response, column)
        residuals = response.residuals(fit.predictor)
        return Side(response.family, fit.predictor, residuals, exact.lattice[column], fit.converged)

    x, y = side(a, x_fit), side(b, y_fit)
    y = y._replace(family=replace(y.family, among=exact.family.among))
    if exact.batches is not None:
        # On this pair's own rows, and whatever the outcome's rate in each batch.
        x = x._replace(residuals=exact.batches.within(x.residuals, weights))
        regressors += batches.spent(exact.batches, x.residuals, weights)
    spread = partial(empirical.spread, design, shown, weights=weights)
    z, status = compare(x, y, weights, regressors, spread)

    # A slope in the data's units needs raw residuals. Their models may be wrong, so the tested
    # residual of x serves as an instrument, and a null pair's slope stays centred on 0.
    rx, ry = _as_given(exact, a, x, weights), _as_given(exact, b, y, weights)
    instrument, rows = weights * x.residuals, weights.sum()
    reach = jnp.sum(instrument * rx)
    effect = jnp.sum(instrument * ry) / reach
    errors = ry - effect * rx
    if exact.raw is not None:
        is_rescaled = exact.raw.is_rescaled[b] & ~task.mask.any()
        errors = jnp.where(is_rescaled, exact.raw.errors[b - width], errors)
    errors *= weights
    modelled = jnp.sum(instrument**2) * jnp.sum(errors**2) / rows
    variance = empirical.slope_variance(instrument, errors, modelled)
    error = jnp.sqrt(variance * rows / jnp.maximum(rows - regressors - 1, 1)) / jnp.abs(reach)
    if exact.clusters is not None:
        z /= exact.spread(instrument * y.residuals, shown, weights).of_score()
        error *= exact.spread(instrument * errors, shown.at[1 + a].set(True), weights).of_interval()
    units = exact.units[b] / exact.units[a]
    effect, error = (jnp.where(status == Status.OK, v * units, 0) for v in (effect, error))
    return Test(z, effect, error, status)


def _as_given(exact: Exact, column: Array, side: Side, weights: Array) -> Array:
    """A raw column, less its line on the fitted values of the scale that it was tested on.

    The instrument is orthogonal to all the regressors, so a slope needs no more than that.
    """
    if (raw := exact.raw) is None:
        return side.residuals
    values, fitted = raw.values[column], weights * side.predictor
    slope = jnp.sum(values * fitted) / jnp.maximum(jnp.sum(fitted**2), 1e-12)
    return jnp.where(raw.is_rescaled[column], values - slope * fitted, side.residuals)
