"""The regression of any column on X and any set of outcomes, for many such tasks at once.

Each column has a model at the full set and one at the empty set. Projected onto a task's set, the
nearer of them starts its fit close to the answer, and its Hessian preconditions the steps that
remain. For least squares the projection is the answer.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from scsl_jax._core.columns import batches
from scsl_jax._core.columns.frame import Frame, counted_rows
from scsl_jax._core.families import Family
from scsl_jax._core.numerics.batching import map_where, pick, when
from scsl_jax._core.numerics.staging import Work, program
from scsl_jax._core.regression import glm
from scsl_jax._core.regression.design import Design
from scsl_jax._core.regression.hessian import Hessians, Solver, factor, restrict
from scsl_jax._core.regression.models import LEAST_CURVATURE, Fitted, Models, summarise

FULL, EMPTY = range(2)

# A test needs only its outcome's model to be right, and an X that others nearly determine would
# hold up its whole block. These are the most steps from the intercept, and from a warm start.
_X_STEPS = 30
X_REFIT_STEPS = 6
_REGROUP_AFTER = 1, 6, 18, 60  # steps


class Regressions(NamedTuple):
    """What all the fits on one table share. Pairs of things are for the full and the empty set."""

    design: Design
    response: glm.Response  # (columns, n)
    counted: Array  # the row weights: (columns, n), or (n,) if they are the same for all
    # The X share the Gram matrix, since a Hessian for each would take memory as p³.
    hessians: Hessians
    entries: Array  # (2, columns) among the Hessians
    starts: Array  # (2, columns, regressors)
    curvatures: Array  # (2, columns) the multiple of its entry that is nearest a model's Hessian
    tolerances: Array  # (columns,)
    offsets: Array | None  # (columns, n) of any batches

    def offset(self, column: Array) -> Array:
        return jnp.zeros(()) if self.offsets is None else self.offsets[column]

    def weights(self, a: Array, b: Array) -> Array:
        """The rows that count for two columns."""
        return self.counted if self.counted.ndim == 1 else self.counted[a] * self.counted[b]


class Task(NamedTuple):
    """Regress ``column`` on X and the masked outcomes, less itself and ``other``."""

    column: Array
    other: Array
    mask: Array
    tolerance: Array
    max_steps: Array
    priority: Array  # equal ones share blocks; 0 for a lane that is idle


@program(Work.FITS)
def prepare(
    frame: Frame, design: Design, full: Models, empty: Models, is_settled: ArrayLike, *, block: int
) -> Regressions:
    """Until the models are settled, they see no imputed response, and all share the Gram matrix."""
    (count, m), d = (len(frame.values), frame.outcomes), len(design.gram)
    family, width = full.family, count - m
    response = glm.Response(family.target(frame.values), family)
    counted = counted_rows(frame, with_gaps=is_settled)
    offsets = (
        None
        if frame.batches is None
        else batches.offsets(frame.batches, response.values, family, frame.weights) * frame.weights
    )
    # A column is its own perfect fit, so least squares needs no model to start from.
    itself = jnp.eye(count, full.coefficients.shape[1], 1)
    starts = jnp.stack([full.coefficients, empty.coefficients])
    starts = jnp.where(family.is_linear[:, None], itself, starts)

    def entry(index: Array) -> Hessians:
        at, column = index % 2, width + index // 2 - 1
        is_own, (values, family) = index >= 2, pick(response, column)

        def weighted() -> Array:
            offset = 0 if offsets is None else offsets[column]
            mean = family.mean(design.predict(starts[at, column, :d]) + offset)
            least = LEAST_CURVATURE * family.variance(
                glm.Response(values, family).mean(counted[column])
            )
            weights = counted[column] * jnp.maximum(family.variance(mean), least)
            return design.weighted_gram(weights) + jnp.diag(~family.is_linear * design.ridge)

        matrix = when(is_own, weighted, design.gram)
        hidden = jnp.where(at == EMPTY, frame.is_outcome, is_own & (jnp.arange(count) == column))
        return factor(matrix, design.shown(hidden), slice(1 + width, 1 + count))

    # A Hessian takes as much memory as d / 8 fits, and a CPU gains nothing from a batch of them.
    at_once = max(min(8 * block // d, block // 64 * 8), 1)
    is_weighted = ~family.is_linear | (counted < frame.weights).any(axis=1)
    has_own = is_settled & frame.is_outcome & is_weighted & (frame.span > 0) & ~family.is_timed
    entries = jnp.arange(2)[:, None] + 2 * has_own * (1 + jnp.arange(count) - width)
    curvatures = jnp.stack([full.curvatures, empty.curvatures])
    return Regressions(
        design=design,
        response=response,
        counted=counted if frame.has_levels or frame.present is not None else frame.weights,
        hessians=map_where(entry, jnp.repeat(jnp.append(True, has_own[width:]), 2), at_once),
        entries=entries,
        starts=starts,
        curvatures=jnp.where(has_own | family.is_linear, 1, curvatures),
        tolerances=full.tolerances,
        offsets=offsets,
    )


def shown_for(design: Design, columns: int, task: Task) -> Array:
    """(d,) A task's regressors."""
    is_tested = (jnp.arange(columns) == task.column) | (jnp.arange(columns) == task.other)
    return design.shown(is_tested | jnp.pad(~task.mask, (columns - len(task.mask), 0)))


def solver_for(regressions: Regressions, task: Task) -> tuple[Solver, Array]:
    """A task's inverse Hessian, and the nearer of the two sets."""
    count, m = len(regressions.tolerances), len(task.mask)
    at = jnp.where(task.mask.any(), FULL, EMPTY)
    shown = shown_for(regressions.design, count, task)
    entry, without = regressions.entries[at, task.column], 1 + jnp.minimum(task.column, task.other)
    lines = shown[1 + count - m : 1 + count]
    return restrict(regressions.hessians, entry, shown, lines, without), at


def fit_one(
    regressions: Regressions, task: Task, before: Array | None = None, is_new: ArrayLike = True
) -> glm.Fit:
    """One task. Unless it is new, it goes on from the coefficients that it had before."""
    design, response = regressions.design, pick(regressions.response, task.column)
    solver, at = solver_for(regressions, task)
    model, curvature = (a[at, task.column] for a in (regressions.starts, regressions.curvatures))
    d = len(design.gram)

    def projected() -> Array:
        return solver.solve(solver.times(model[:d]), task.tolerance / curvature)

    fit = glm.fit(
        design,
        response,
        # The design is 0 on unused rows, and weights slow every step.
        None if regressions.counted.ndim == 1 else regressions.weights(task.column, task.other),
        design.ridge * ~response.family.is_linear,
        lambda score: solver.precondition(score) / curvature,
        projected() if before is None else jax.lax.cond(is_new, projected, lambda: before[:d]),
        task.tolerance,
        regressions.offset(task.column),
        task.max_steps,
    )
    return fit._replace(coefficients=jnp.pad(fit.coefficients, (0, len(model) - d)))


@program(Work.FITS)
def fit_all(regressions: Regressions, tasks: Task, *, block: int) -> glm.Fit:
    """``block`` tasks at a time. A block is as slow as its slowest fit, so those are regrouped."""
    lanes, is_linear = len(tasks.column), regressions.response.family[tasks.column].is_linear
    ends = jnp.array([0, *(_REGROUP_AFTER if lanes > block else ()), glm.MAX_STEPS])

    def go_on(turn: Array, fits: glm.Fit) -> glm.Fit:
        steps = jnp.minimum(tasks.max_steps, ends[turn + 1]) - ends[turn]
        # Least squares mostly starts at its answer.
        steps *= ~is_linear | (turn > 0) | (lanes <= block)
        slack = jnp.clip(ends[turn] / 2, 1, 0.9 * glm.ACCEPTABLE)
        slack = jnp.where(is_linear | (tasks.tolerance <= glm.TIGHT), 1, slack)
        now = tasks._replace(max_steps=steps, tolerance=slack * tasks.tolerance)

        def of_lane(i: Array) -> glm.Fit:
            fit = fit_one(regressions, pick(now, i), fits.coefficients[i], turn == 0)
            return fit._replace(distance=fit.distance * slack[i])

        is_open = (fits.distance > slack) & (tasks.max_steps > ends[turn])
        return map_where(of_lane, tasks.priority * is_open, block, fits)

    d, n = regressions.starts.shape[-1], regressions.counted.shape[-1]
    unfitted = glm.Fit(jnp.zeros((lanes, d)), jnp.zeros((lanes, n)), jnp.full(lanes, jnp.inf))
    return jax.lax.fori_loop(0, len(ends) - 1, go_on, unfitted)


def fit_models(frame: Frame, regressions: Regressions, at: int, lanes: int, block: int) -> Fitted:
    """Every column's model at the full or the empty set, by the program that the tests use too."""
    known = frame.span, regressions.response.family, regressions.tolerances
    tasks = _model_tasks(*known, np.bool_(at == FULL), outcomes=frame.outcomes, lanes=lanes)
    fits = fit_all(regressions, tasks, block=block)
    return summarise(regressions.response, regressions.counted, fits)


@program(Work.NOTHING)
def _model_tasks(
    span: Array, family: Family, tolerances: Array, is_full: ArrayLike, *, outcomes: int, lanes: int
) -> Task:
    column = jnp.minimum(jnp.arange(lanes, dtype=jnp.int32), len(span) - 1)
    is_outcome, is_linear = column >= len(span) - outcomes, family[column].is_linear
    is_live = (jnp.arange(lanes) < len(span)) & (span[column] > 0) & ~family[column].is_timed
    return Task(
        column=column,
        other=column,
        mask=jnp.full((lanes, outcomes), is_full),
        # The outcomes' models on X alone give the ratios that are reported.
        tolerance=jnp.where(is_outcome & ~(is_linear | is_full), glm.TIGHT, tolerances[column]),
        max_steps=jnp.where(is_outcome | is_linear, glm.MAX_STEPS, _X_STEPS).astype(jnp.int32),
        priority=is_live * (2 - is_linear.astype(jnp.int32)),
    )
