"""The leads of a group of outcomes within a pool of columns, with their members.

    select by least squares → fit the mixed model → select under it → fit it again, and score
    → choose the related outcomes → select given those

Fitting the mixed model before any lead is held would count large causes as background.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from scsl_jax._core.numerics.staging import Work, program
from scsl_jax._core.numerics.sweep import dot
from scsl_jax._core.wide import background, columns, related, stepwise
from scsl_jax._core.wide.background import Background
from scsl_jax._core.wide.columns import Pool
from scsl_jax._core.wide.stepwise import Problem
from scsl_jax._core.wide.working import Rows, Working

MOST_LEADS = 32
"""For one outcome. A column's memberships are then the bits of one word."""

# Times the χ² of entry. Leads that are less clear count as background when its variance is last
# fitted, since they were chosen for explaining it.
_CLEAR = 1.75
_DROP = 10  # in χ² from the lead, within which a column may be the cause as well
_LUCKY_DROP = 10  # more, for a lead that only just passed: chance has put it ahead of the cause
_LEAST_LIKENESS = 0.1  # a column less like the lead could not have lent it its evidence


class Study(NamedTuple):
    """What every group shares."""

    rows: Rows
    working: Working
    groups: Array  # (m,) the first level of the same categorical outcome
    kinship: Array
    entry: Array  # the χ² at which a column becomes a lead


class Leads(NamedTuple):
    """A row for each outcome. On the host, the arrays are NumPy's."""

    columns: Any  # (slots,) strongest first, then those that are only held fixed, then −1
    statistics: Any  # (slots,) z under the mixed model; 0 if it is only held fixed
    members: Any  # (columns,) bit i is set for the members of slot i
    scores: Any  # (columns,) a member's χ², in its lead's place
    outcomes: Any  # those of its narrow table
    values: Any  # (slots, n) the leads, as the tests take them
    residuals: Any  # (n,) V⁻¹r, scaled so that its product with a column is a rough z


class _State(NamedTuple):
    """A row for each outcome."""

    k: Array
    background: Background
    leads: Array
    ratio: Array
    inflation: Array
    others: Array  # (related, n) outcomes that are held fixed, or zeros
    is_frozen: Array  # (slots,)
    is_barred: Array  # (columns,)


def find(
    study: Study, cells: Array, is_ordinary: Any, group: Any, quotas: tuple[int, int]
) -> Leads:
    """``is_ordinary`` marks the columns that are in the pool for no evidence of their own."""
    pool = columns.pool(cells, study.rows.used)
    state = _begin(study, pool, group, related=sum(quotas))
    for least in (0, _CLEAR):
        state = state._replace(leads=_select(study, pool, state))
        ratio, inflation = _weigh(study, pool, is_ordinary, state, np.float32(least))
        state = state._replace(ratio=ratio, inflation=inflation)
    found, last = _describe(study, pool, is_ordinary, state, quotas=quotas)
    # A parent whose paths cancel in total must still be held fixed, given the other outcomes.
    state = state._replace(**last)
    held, values = _with_values(cells, pool, _select(study, pool, state))
    return found._replace(columns=held, values=values)


def _problem(study: Study, pool: Pool, state: _State) -> Problem:
    y = study.working.residuals[state.k]
    return Problem(pool, study.rows, state.background, y, state.ratio, state.inflation)


@program(Work.FITS)
def _begin(study: Study, pool: Pool, group: Array, *, related: int) -> _State:
    rows = len(study.rows.used)
    slots = min(MOST_LEADS, len(pool.values), max(rows // stepwise.ROWS_PER_LEAD, 1))

    def of_outcome(k: Array) -> _State:
        weights = study.working.weights[k]
        return _State(
            k=k,
            background=background.of_outcome(pool, study.rows, study.kinship, weights),
            leads=jnp.full(slots, -1, jnp.int32),
            ratio=jnp.zeros(2),
            inflation=jnp.ones(()),
            others=jnp.zeros((related, rows)),
            is_frozen=jnp.zeros(slots, bool),
            is_barred=jnp.zeros(len(pool.values), bool),
        )

    return jax.vmap(of_outcome)(group)


@program(Work.FITS)
def _select(study: Study, pool: Pool, states: _State) -> Array:
    def of_outcome(state: _State) -> Array:
        problem = _problem(study, pool, state)
        model = stepwise.model_of(problem, state.leads, state.others)
        return stepwise.select(problem, model, study.entry, state.is_frozen, state.is_barred)

    return jax.vmap(of_outcome)(states)


@program(Work.FITS)
def _weigh(
    study: Study, pool: Pool, is_ordinary: Array, states: _State, least: ArrayLike
) -> tuple[Array, Array]:
    """The mixed model's variances, given the leads of at least so many times the χ² of entry."""

    def of_outcome(state: _State) -> tuple[Array, Array]:
        problem, none = _problem(study, pool, state), state.others[:0]
        is_clear = stepwise.strengths(problem, state.leads) > least * study.entry
        vectors = stepwise.vectors_of(problem, jnp.where(is_clear, state.leads, -1), none)
        centred = study.rows.centred(vectors, state.background.weights)
        ratio = background.variance_ratio(state.background, centred)

        # Genomic control, for the likeness of rows that K's leading axes miss.
        problem = problem._replace(ratio=ratio, inflation=jnp.ones(()))
        scores = stepwise.given_all(problem, stepwise.model_of(problem, state.leads, none)).scores
        counts = is_ordinary & (scores > 0)
        count = jnp.maximum(counts.sum(), 1)
        mean = jnp.sum(counts * jnp.minimum(scores, 3 * study.entry)) / count
        return ratio, jnp.maximum(mean - jnp.sqrt(2 / count), 1)

    return jax.vmap(of_outcome)(states)


@program(Work.FITS)
def _describe(
    study: Study, pool: Pool, is_ordinary: Array, states: _State, *, quotas: tuple[int, int]
) -> tuple[Leads, dict[str, Any]]:
    """Also what changes in the state for the last selection."""

    def of_outcome(state: _State) -> tuple[Leads, dict[str, Any]]:
        problem, slots = _problem(study, pool, state), len(state.leads)
        model = stepwise.model_of(problem, state.leads, state.others[:0])
        z, members, scores = _signals(problem, model, is_ordinary, study.entry)
        order = jax.lax.top_k(jnp.where(state.leads >= 0, jnp.abs(z), -1), slots)[1]
        bits = jnp.uint32(1) << jnp.argsort(order).astype(jnp.uint32)

        adjusted = problem._replace(ratio=0 * state.ratio).weighted(model.vectors[:slots])
        outcomes = related.choose(study.working, state.k, adjusted, study.groups, quotas)
        is_event = study.working.is_event
        is_held = (outcomes >= 0) & (outcomes != state.k)
        is_held &= is_event[state.k] | ~is_event[outcomes]

        slopes = dot(model.gram[-1], stepwise.given_all(problem, model).inverse)
        residuals = problem.weighted(problem.y - dot(slopes, model.vectors))
        found = Leads(
            columns=state.leads[order],
            statistics=z[order],
            members=jnp.sum(members * bits[:, None], axis=0, dtype=jnp.uint32),
            scores=jnp.max(members * scores, axis=0),
            outcomes=outcomes,
            values=jnp.zeros(0),
            residuals=residuals * jax.lax.rsqrt(jnp.sum(residuals**2) * state.inflation + 1e-30),
        )
        kept = found.columns[::-1]  # with the empty slots first, a cycle can end at the others
        return found, {
            "leads": kept,
            "is_frozen": kept >= 0,
            "is_barred": members.any(axis=0),  # held fixed, a member would hide its own signal
            "others": study.working.values[outcomes] * is_held[:, None],
        }

    return jax.vmap(of_outcome)(states)


def _signals(
    problem: Problem, model: stepwise.Model, is_ordinary: Array, entry: Array
) -> tuple[Array, Array, Array]:
    """For each slot, its lead's z, its members, and every column's χ² in its place."""
    is_ordinary &= problem.pool.deviation > 0

    def of_slot(slot: Array) -> tuple[Array, Array, Array]:
        rest, lead = stepwise.without(problem, model, slot), model.leads[slot]
        own = jnp.where(lead >= 0, rest.scores[lead], 0)
        # A column's gaps cost it a part of the evidence, which is not to be held against it.
        drop = _DROP + _LUCKY_DROP * jnp.minimum(entry / jnp.maximum(own, 1), 1) ** 2
        least = own * (1 - 2 * problem.pool.lost) - drop
        is_member = (rest.scores > jnp.maximum(least, 0)) & (rest.likeness > _LEAST_LIKENESS)
        is_member = (is_member | (jnp.arange(len(is_member)) == lead)) & (lead >= 0)

        # The null is that no member is a cause, so the background is that of the other columns.
        residual = dot(rest.combination, model.vectors)
        weighted = problem.weighted(residual)
        shared = jnp.sum(rest.with_lead**2, where=is_ordinary & ~is_member)
        shared /= jnp.maximum(is_ordinary.sum(), 1)
        variance = problem.background.variance(weighted, shared, problem.ratio)
        own *= dot(weighted, residual) / len(residual) / jnp.maximum(variance, 1e-30)
        return rest.signs[lead] * jnp.sqrt(own), is_member, rest.scores

    return jax.lax.map(of_slot, jnp.arange(len(model.leads)))


@program(Work.NOTHING)
def _with_values(cells: Array, pool: Pool, reversed_slots: Array) -> tuple[Array, Array]:
    slots = reversed_slots[:, ::-1]
    order = jax.lax.top_k(1.0 * (slots >= 0), slots.shape[1])[1]  # stable, so the leads stay first
    held = jnp.take_along_axis(slots, order, axis=1)
    return held, columns.for_tests(cells, pool, held)
