"""Chained equations: each variable's gaps drawn in turn from its model on all other columns."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from scsl_jax._core.columns import batches
from scsl_jax._core.columns.frame import Frame, counted_rows, with_values
from scsl_jax._core.columns.terms import Terms, evaluate
from scsl_jax._core.families import Family
from scsl_jax._core.imputation.fill import Sample, fill
from scsl_jax._core.numerics import keys
from scsl_jax._core.numerics.batching import pick, stack_one
from scsl_jax._core.numerics.staging import Work, program
from scsl_jax._core.numerics.sweep import dot
from scsl_jax._core.regression import design as designs
from scsl_jax._core.regression import glm
from scsl_jax._core.regression.hessian import factor, restrict

_SWEEPS = 3
_TOLERANCE = 0.02  # for each regressor: a draw is itself about 1 for each from the best fit
# A N(0, 2²) prior on a binary column's log odds ratio. The tests' weaker one would let two observed
# carriers decide the gaps of all the others.
_RIDGE_FACTOR = 12


class _State(NamedTuple):
    frame: Frame
    rows: Array  # of the design
    coefficients: Array  # (columns, d) as last drawn
    noise: Array  # (columns,) a continuous column's residual standard deviation


class _Regressors(NamedTuple):
    """The design changes with every draw, so any batches are taken out as it is used."""

    design: designs.Design
    frame: Frame

    def predict(self, coefficients: Array) -> Array:
        if self.frame.batches is None:
            return self.design.predict(coefficients)
        return self.frame.within(self.design.predict(coefficients)) + coefficients[0]

    def project(self, values: Array) -> Array:
        scores = self.design.project(self.frame.within(values))
        return scores if self.frame.batches is None else scores.at[0].set(values.sum())


def has_gaps(frame: Frame) -> Array:
    """(columns,) Which have gaps to draw."""
    assert frame.present is not None
    return (
        jnp.any(frame.weights > frame.present, axis=1) & (frame.span > 0) & ~frame.family.is_timed
    )


@program(Work.FITS)
def impute(seed: Array, use: tuple, frame: Frame, terms: Terms, *, capacity: int) -> Frame:
    """One imputation, from a frame whose gaps hold earlier values. ``use`` names its key."""
    count, m, present = len(frame.unit), frame.outcomes, frame.present
    assert present is not None
    key, terms, is_level = keys.derive(seed, *use), terms.first(capacity), frame.family.is_discrete
    design = designs.build(frame, terms, capacity=capacity, as_is=True)
    lines = slice(1 + count - m, 1 + count)
    within = design.gram
    if frame.batches is not None:
        centred = frame.within(design.rows).at[0].set(frame.weights)
        within = dot(centred, centred.T) + jnp.eye(len(centred))
    gram = stack_one(factor(within, design.ridge >= 0, lines))
    prior = design.ridge.at[1 : 1 + count].multiply(jnp.where(is_level, _RIDGE_FACTOR, 1))
    counted = counted_rows(frame)
    is_first = jnp.zeros(count, bool).at[frame.groups].max(has_gaps(frame))
    variables, order = is_first.sum(), jax.lax.top_k(is_first * 1.0, count)[1]

    def update(turn: Array, state: _State) -> _State:
        sweep, first = turn // variables, order[turn % variables]
        is_member = frame.groups == first
        shown, end = design.shown(is_member), first + is_member.sum(dtype=first.dtype)
        tolerance = _TOLERANCE * shown.sum()

        def uniform(column: Array, use: int) -> Array:
            # Counted within X or within Y, so that padding changes no draw.
            name = jnp.where(column < count - m, 2 * column, 2 * (column - count + m) + 1)
            own = jax.random.fold_in(key, (2 * name + use) * _SWEEPS + sweep)
            return jax.random.uniform(own, frame.weights.shape, minval=1e-7)

        def preconditioner(column: Array, variance: Array) -> Callable[[Array], Array]:
            # In a rare column's model, the prior outweighs the data for every rare regressor.
            scale = shown * jax.lax.rsqrt(variance + prior / frame.weights.sum())
            solver = restrict(gram, jnp.int32(0), shown, shown[lines], 1 + column)
            return lambda score: scale * solver.precondition(scale * score)

        def model(column: Array, carry: tuple[_State, Sample]) -> tuple[_State, Sample]:
            state, draw = carry
            family, rows, offset = frame.family[column], counted[column], jnp.zeros(())
            if frame.has_levels:
                # A level starts against the reference alone, which may be too unlike it to say
                # much. From then on it is fitted against all, as in a multinomial model.
                rows = jnp.where(sweep > 0, present[column], rows)
                offset = jnp.where(sweep > 0, -_rivals(state, first, end, column, 0), 0)
            values = jnp.where(is_level[column], state.frame.unit[column], state.rows[1 + column])
            own = (
                0 if frame.batches is None else batches.offsets(frame.batches, values, family, rows)
            )
            # The coefficients are drawn too.
            noise, start = state.noise[column], state.coefficients[column]
            resampled, weights = family.resample(values, noise, chance)
            response, dispersion = (
                glm.Response(resampled, family),
                jnp.where(family.is_linear, noise**2, 1),
            )
            mean = response.mean(rows)
            coefficients, predictor, _ = glm.fit(
                _Regressors(design._replace(rows=state.rows), frame),
                response,
                rows * weights,
                prior * dispersion,
                preconditioner(column, family.variance(mean)),
                start.at[0].add(jnp.where(start.any(), 0, family.link(mean))),
                tolerance * jnp.maximum(dispersion, 1e-3),
                offset + own,
            )

            spare = jnp.maximum(rows.sum() - shown.sum(), rows.sum() / 10)
            unexplained = jnp.sqrt(jnp.sum(rows * (values - predictor) ** 2) / spare)
            state = state._replace(
                coefficients=state.coefficients.at[column].set(coefficients),
                noise=state.noise.at[column].set(jnp.where(noise > 0, noise, unexplained)),
            )
            return state, draw.offer(
                column, predictor - offset, is_level[column], uniform(column, 1)
            )

        def store(column: Array, state: _State) -> _State:
            filled, row = fill(state.frame, column, state.rows[1 + column], draw)
            return state._replace(frame=filled, rows=state.rows.at[1 + column].set(row))

        def recentre(state: _State) -> _State:
            # Level by level, the odds of the reference would be slow to settle.
            members, family = (is_member & is_level)[:, None], Family.of(jnp.array(True))
            is_reference = 1 - jnp.sum(members * state.frame.unit, axis=0)
            is_reference, weights = family.resample(is_reference, jnp.zeros(()), chance)
            response = glm.Response(is_reference, family)
            variance = family.variance(response.mean(present[first] * 1.0))
            change = glm.fit(
                design._replace(rows=state.rows),
                response,
                present[first] * weights,
                prior,
                preconditioner(first, variance),
                0 * prior,
                tolerance,
                -_rivals(state, first, end, -1, -jnp.inf),
            ).coefficients
            return state._replace(coefficients=state.coefficients - members * change)

        chance = uniform(first, 0)
        if frame.has_levels:
            has_rivals = (sweep > 0) & (jnp.sum(is_member & is_level) > 1)
            state = jax.lax.cond(has_rivals, recentre, lambda state: state, state)
        state, draw = jax.lax.fori_loop(first, end, model, (state, Sample.blank(len(chance))))
        state = jax.lax.fori_loop(first, end, store, state)
        return _refresh_terms(state, terms, ~shown[1 + count :] & (terms.order > 0))

    start = _State(frame, design.rows, jnp.zeros((count, len(design.rows))), jnp.zeros(count))
    return with_values(jax.lax.fori_loop(0, _SWEEPS * variables, update, start).frame)


def _rivals(
    state: _State, first: Array, end: Array, column: Array | int, reference: float
) -> Array:
    """(n,) log Σ exp(log odds) over a variable's other levels and its reference."""

    def add(other: Array, total: Array) -> Array:
        is_rival = (other != column) & state.frame.family[other].is_discrete
        logits = dot(state.coefficients[other], state.rows)
        return jnp.where(is_rival, jnp.logaddexp(total, logits), total)

    return jax.lax.fori_loop(
        first, jnp.where(end > first + 1, end, first), add, 0 * state.rows[0] + reference
    )


def _refresh_terms(state: _State, terms: Terms, is_stale: Array) -> _State:
    if not len(is_stale):
        return state
    _, stale = jax.lax.top_k(is_stale * 1.0, len(is_stale))
    first = len(state.rows) - len(is_stale)

    def refresh(i: Array, rows: Array) -> Array:
        term = evaluate(state.frame, rows[1:first], pick(terms, stale[i]))
        return rows.at[first + stale[i]].set(term)

    return state._replace(rows=jax.lax.fori_loop(0, is_stale.sum(), refresh, state.rows))
