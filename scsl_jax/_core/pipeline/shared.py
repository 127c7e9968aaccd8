"""Everything that is fitted once for a data set, and then read by every pair."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtri

from scsl_jax._core.columns.data import Data
from scsl_jax._core.columns.frame import Frame, as_data, with_values
from scsl_jax._core.columns.gram import LinearFit, least_squares
from scsl_jax._core.columns.spells import Spells
from scsl_jax._core.flexible import proportionality
from scsl_jax._core.flexible.selection import Misfit
from scsl_jax._core.imputation.chain import has_gaps, impute
from scsl_jax._core.inference import effects, exact
from scsl_jax._core.inference.marginal import marginal_scores
from scsl_jax._core.numerics import keys
from scsl_jax._core.numerics.batching import pick
from scsl_jax._core.numerics.staging import Work, each, program, stacked
from scsl_jax._core.pipeline.adjustment import Adjustment
from scsl_jax._core.pipeline.spec import Sizes, Spec
from scsl_jax._core.predictors import statistic_of
from scsl_jax._core.predictors.linear import SweepWalk
from scsl_jax._core.regression import design as designs
from scsl_jax._core.regression import hazards, solver
from scsl_jax._core.search.descent import PlainWalk
from scsl_jax._core.search.strategies.interface import Problem
from scsl_jax._core.search.visited import Statistic

_WEAK_P = 0.1  # a pair beyond this is no discovery at any usual FDR


class Amortised(NamedTuple):
    """The models that score any pair at any set."""

    linear: LinearFit
    as_given: tuple[LinearFit, Array]  # the linear fit and the scales of the raw columns
    params: Any  # the predictor's
    data: Data | None  # for a predictor other than the linear one


class Imputation(NamedTuple):
    """What is fitted on the table with one draw of any gaps."""

    amortised: Amortised
    marginal: Array  # (p + c, m)
    exact: exact.Exact | None
    totals: effects.Totals | None
    events: tuple[Spells, hazards.Hazards] | None = None


class Shared(NamedTuple):
    """What the stages read, but for the exact fits: so one program serves any number of terms."""

    seed: Array
    amortised: Amortised  # of each draw. The search reads the first, and the tests pool all.
    is_drawn: Array  # (draws,) only the first, if there turn out to be no gaps
    marginal: Array  # (p + c, m)
    widening: Array  # (p + c, m) of an interval of least squares
    guide: Any  # of the strategy
    misfit: Misfit
    groups: Array
    varies: Array  # (m,)
    is_event: Array  # (m,)
    log_stop_p: Array
    # Each column's place in an order that depends on the data alone. Random draws go by it, so
    # that shuffling the columns changes nothing.
    x_place: Array
    y_place: Array

    @property
    def first(self) -> Amortised:
        return pick(self.amortised, 0)

    def allowed(self, k: Array) -> Array:
        """(m,) What an outcome's sets may hold. The others are known before any event happens."""
        return (
            (jnp.arange(len(self.varies)) != k) & self.varies & (self.is_event[k] | ~self.is_event)
        )

    @property
    def weak_z(self) -> Array:
        """A |z| that is worth little work. With the early stop turned off, none is."""
        return -ndtri(jnp.maximum(jnp.exp(2 * self.log_stop_p), _WEAK_P) / 2)


def imputations(seed: Array, state: Adjustment, spec: Spec, sizes: Sizes) -> tuple[Any, Any]:
    """An ``Imputation`` for each draw of the gaps, as ``each`` gives them, and which are real."""
    terms, full, capacity = state.choice.terms, state.models, sizes.capacity
    prepare = partial(solver.prepare, block=sizes.block)
    if spec.fits_exactly:
        pilot = designs.build(state.frame, terms, capacity=capacity)
        unsettled = prepare(state.frame, pilot, full, full, np.False_)
        on_x = solver.fit_models(state.frame, unsettled, solver.EMPTY, *sizes[1:])

    def draw(number: Array) -> Imputation:
        frame = state.frame
        if spec.imputes:
            frame = impute(seed, (np.int32(keys.DRAW), number), frame, terms, capacity=capacity)
        amortised, marginal = _amortise(seed, frame, spec=spec), marginal_scores(frame)
        if not spec.fits_exactly:
            return Imputation(amortised, marginal, None, None)
        design = designs.build(frame, terms, capacity=capacity) if spec.imputes else pilot
        regressions = prepare(frame, design, full, on_x.models, np.True_)
        own = on_x
        if spec.imputes:
            own = solver.fit_models(frame, regressions, solver.EMPTY, *sizes[1:])
            regressions = prepare(frame, design, full, own.models, np.True_)
        shared = exact.prepare(frame, regressions, amortised.linear.rank)
        if frame.spells is None:
            return Imputation(
                amortised, marginal, shared, effects.totals(frame, regressions, own, None)
            )
        proportional = hazards.fit(frame, design, np.ones(2, bool), hazards.unfitted(frame, design))
        frame = proportionality.relax(frame, design, proportional)
        events = hazards.fit(frame, design, np.ones(2, bool), proportional)
        own = hazards.among(frame, own, events, proportional, np.int32(solver.EMPTY))
        assert frame.spells is not None
        totals = effects.totals(frame, regressions, own, events)
        return Imputation(amortised, marginal, shared, totals, (frame.spells, events))

    is_drawn: Any = _is_drawn(state.frame, draws=spec.draws) if spec.imputes else np.ones(1, bool)
    return each(draw, list(np.arange(spec.draws, dtype=np.int32)), is_drawn), is_drawn


@program(Work.NOTHING)
def _is_drawn(frame: Frame, *, draws: int) -> Array:
    return (jnp.arange(draws) == 0) | has_gaps(frame).any()


@program(Work.CELLS)
def _amortise(seed: Array, frame: Frame, *, spec: Spec) -> Amortised:
    data = as_data(frame)
    if frame.scales is None:
        linear = least_squares(data)
        as_given = linear, frame.scale
    else:
        raw = as_data(with_values(replace(frame, scales=None)))
        both = jax.vmap(least_squares)(stacked([data, raw]))
        linear, as_given = pick(both, 0), (pick(both, 1), raw.scale)
    if spec.is_linear:
        return Amortised(linear, as_given, None, None)
    return Amortised(linear, as_given, spec.predictor.fit(keys.derive(seed, keys.FIT), data), data)


def statistic(amortised: Amortised, j: Array, k: Array, spec: Spec) -> Statistic:
    params = amortised.linear if spec.is_linear else amortised.params
    return statistic_of(spec.predictor, params, amortised.data, j, k)


def problem(shared: Shared, j: Array, k: Array, spec: Spec) -> Problem:
    """The search problem of X_j and Y_k."""
    amortised, m = shared.first, len(shared.varies)
    allowed, score = shared.allowed(k), statistic(amortised, j, k, spec)
    return Problem(
        j=j,
        k=k,
        key=lambda: keys.derive(shared.seed, keys.SEARCH, shared.x_place[j], shared.y_place[k]),
        allowed=allowed,
        place=shared.y_place,
        statistic=score,
        walk=SweepWalk(amortised.linear, j, k) if spec.is_linear else PlainWalk(score, allowed),
        guide=shared.guide,
        weak_z=shared.weak_z,
        bias=shared.misfit.bias(j, k),
        nonlinear_in=shared.misfit.outcomes[k - m],
    )
