"""Everything that is fitted once for a data set, and then read by every pair."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtri

from scsl_jax._core.columns.data import Data
from scsl_jax._core.columns.frame import Frame, as_data
from scsl_jax._core.flexible.selection import Misfit
from scsl_jax._core.imputation.chain import has_gaps, impute
from scsl_jax._core.inference import effects as odds
from scsl_jax._core.inference import exact, marginal
from scsl_jax._core.numerics import keys
from scsl_jax._core.numerics.batching import map_where, pick, stack_one
from scsl_jax._core.pipeline.adjustment import Adjustment
from scsl_jax._core.pipeline.spec import Spec
from scsl_jax._core.predictors.linear import LinearFit, SweepWalk, least_squares
from scsl_jax._core.regression.models import Models
from scsl_jax._core.search.descent import PlainWalk
from scsl_jax._core.search.strategies.interface import Problem

_WEAK_P = 0.1


class Draw(NamedTuple):
    """The data with one imputation of any gaps, and their models."""

    data: Data
    linear: LinearFit
    params: Any  # the predictor's
    exact: exact.Exact | None
    margins: marginal.Margins
    as_given: tuple[LinearFit, Array]  # the linear fit and the scales of the raw columns
    log_odds: tuple[Array, Array]  # the total log odds ratios, and their errors


class Shared(NamedTuple):
    seed: Array
    draws: Draw  # with a leading axis. The search reads the first, and the tests pool all.
    is_drawn: Array  # (draws,) only the first, if there turn out to be no gaps
    guide: Any  # of the way of choosing sets
    misfit: Misfit
    groups: Array
    log_stop_p: Array
    # Each column's place in an order that depends on the data alone. Random draws go by it, so
    # that shuffling the columns changes nothing.
    x_place: Array
    y_place: Array

    @property
    def first(self) -> Draw:
        return pick(self.draws, 0)

    def each(self, function: Callable[[Draw], Any]) -> Any:
        """A function's values on all the draws, stacked."""
        return _stacked(lambda i: function(pick(self.draws, i)), self.is_drawn)


def fit(
    seed: Array, state: Adjustment, on_x: Models, log_stop_p: Array, spec: Spec, capacity: int
) -> Shared:
    """Draw the gaps, and fit what the settings call for. ``on_x`` are the models on X alone."""
    frame, terms = state.frame, state.choice.terms.first(capacity)
    models = jax.tree.map(lambda *leaves: jnp.stack(leaves), state.models, on_x)

    def draw(i: Array) -> Draw:
        filled = impute(keys.derive(seed, keys.DRAW, i), frame, terms) if spec.imputes else frame
        data = as_data(filled)
        linear = least_squares(data)
        params = linear if spec.is_linear else spec.predictor.fit(keys.derive(seed, keys.FIT), data)
        shared, zeros = None, jnp.zeros_like(linear.regression.coefficients)
        log_odds = zeros, zeros
        if spec.fits_exactly:
            shared = exact.fit(filled, data, terms, models, linear.rank)
            log_odds = odds.log_odds_ratios(shared, filled, data, on_x)
        margins = marginal.margins(data, spec.all_binary)
        return Draw(
            data, linear, params, shared, margins, _as_given(filled, linear, data), log_odds
        )

    is_drawn = (jnp.arange(spec.draws) == 0) | (spec.imputes and has_gaps(frame).any())
    draws = _stacked(draw, is_drawn)
    data, linear, _, shared, *_ = pick(draws, 0)
    association = jnp.abs(linear.gram[: data.x.shape[1], data.x.shape[1] :])
    x_place, y_place = (_ranks(association.sum(axis)) for axis in (1, 0))
    guide = spec.strategy.fit(data, linear, shared, y_place)
    misfit = state.choice.misfit
    return Shared(seed, draws, is_drawn, guide, misfit, frame.groups, log_stop_p, x_place, y_place)


def problem(context: Shared, j: Array, k: Array, spec: Spec) -> Problem:
    """The search problem of X_j and Y_k."""
    data, linear, params, *_ = context.first
    m = data.y.shape[1]
    allowed = (jnp.arange(m) != k) & (data.scale[-m:] > 0)
    statistic = spec.predictor.statistic(params, data, j, k)
    return Problem(
        j=j,
        k=k,
        key=keys.derive(context.seed, keys.SEARCH, context.x_place[j], context.y_place[k]),
        allowed=allowed,
        place=context.y_place,
        statistic=statistic,
        walk=SweepWalk(linear, j, k) if spec.is_linear else PlainWalk(statistic, allowed),
        guide=context.guide,
        # With the early stop turned off, no pair is dull.
        weak_z=-ndtri(jnp.maximum(jnp.exp(2 * context.log_stop_p), _WEAK_P) / 2),
        bias=context.misfit.bias(j, k),
        nonlinear_in=context.misfit.outcomes[k - m],
    )


def _stacked(function: Callable[[Any], Any], is_drawn: Array) -> Any:
    if len(is_drawn) == 1:
        return stack_one(function(0))
    return map_where(function, is_drawn, 1)


def _as_given(frame: Frame, linear: LinearFit, data: Data) -> tuple[LinearFit, Array]:
    if frame.scales is None:
        return linear, data.scale

    def refit() -> tuple[LinearFit, Array]:
        raw = as_data(replace(frame, scales=None))
        return least_squares(raw), raw.scale

    return jax.lax.cond(frame.scales.is_chosen.any(), refit, lambda: (linear, data.scale))


def _ranks(sizes: Array) -> Array:
    """Each one's place, largest first, by counting: sorts are slow to compile."""
    is_earlier = jnp.tri(len(sizes), k=-1, dtype=bool)
    return jnp.sum((sizes > sizes[:, None]) | ((sizes == sizes[:, None]) & is_earlier), axis=1)
