"""One round of choosing terms: each column's model names the few that it lacks most.

All pairs then share all terms. Under one shared design, a chunk of fits stays two matrix products.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from scsl_jax._core.columns.frame import Frame
from scsl_jax._core.columns.terms import Terms, code, no_terms, of_factors
from scsl_jax._core.flexible import curves, products, ridges
from scsl_jax._core.flexible.evidence import Residuals, threshold, weigh
from scsl_jax._core.numerics.staging import Work, program
from scsl_jax._core.numerics.sweep import dot
from scsl_jax._core.regression.design import Design
from scsl_jax._core.regression.models import Fitted

_NAMED = 6  # by a model in a round
_RIVAL = 0.2  # weaker evidence than this share of the best may be its echo, and waits a round
ROWS_PER_TERM = 8


class Misfit(NamedTuple):
    """How far from straight each column's model is. The search sees only straight lines."""

    size: Array  # (columns,) roughly, the share of a straight model's residual that terms explain
    outcomes: Array  # (columns, m) whether it needs a term that involves each outcome
    rows: Array

    def bias(self, j: Array, k: Array) -> Array:
        """In a pair's linear z. X_j's model may have a misfit too faint to be seen."""
        return jnp.sqrt((self.size[j] * self.rows + 4) * self.size[k - self.outcomes.shape[1]])

    def may_hide(self, j: Array, k: Array) -> Array:
        """Whether a real edge could look null to the search, by bias or by added noise."""
        return self.bias(j, k) > 1


class Choice(NamedTuple):
    terms: Terms
    misfit: Misfit
    is_full: Array  # a term was left out for want of room


def nothing_chosen(frame: Frame, slots: int) -> Choice:
    # An event's model is never straight, least of all in the past of the other events.
    is_event = frame.family.is_timed
    misfit = Misfit(
        is_event * 1.0, is_event[:, None] & is_event[-frame.outcomes :], frame.weights.sum()
    )
    return Choice(no_terms(slots), misfit, jnp.array(False))


def extend(frame: Frame, design: Design, choice: Choice, fitted: Fitted, block: int) -> Choice:
    """Add the terms that the models, fitted on those chosen so far, still lack."""
    residuals, offers, planes = products.candidates(frame, choice.terms, fitted)
    proposals = None
    if planes is not None:
        offers = [*offers, ridges.candidates(frame, residuals, planes)]
        proposals = curves.propose(frame, choice.terms, residuals, block=max(block // 16, 1))
    offer = products.distinct(frame, choice.terms, offers)
    # Among binary columns no term refines another, so one program serves every design.
    squares = products.score(frame, planes and design, residuals, offer, block=block)
    return _select(frame, choice, residuals, offer, squares, proposals)


@program(Work.NOTHING)
def _select(
    frame: Frame,
    choice: Choice,
    residuals: Residuals,
    offer: products.Offer,
    squares: Array,
    proposals: curves.Proposal | None,
) -> Choice:
    (offered, is_offered), count, varying = offer, len(frame.span), jnp.sum(frame.span > 0)
    z = threshold(is_offered.sum() * varying)
    evidence = jax.vmap(lambda row: weigh(row, 1, z, residuals))(squares)
    owner = jnp.arange(len(evidence))  # each offered term's row of the evidence

    if proposals is not None:
        column, shape = jnp.divmod(jnp.arange(count * len(curves.SHAPES)), len(curves.SHAPES))
        curved = of_factors(code(column, jnp.asarray(curves.SHAPES)[shape], proposals.cut[column]))
        offered = Terms(jnp.vstack([offered.codes, curved.codes]))
        is_offered = jnp.append(is_offered, proposals.shapes)
        owner = jnp.append(owner, len(evidence) + column)
        evidence = jnp.vstack([evidence, proposals.evidence])

    top, _ = jax.lax.top_k(evidence.T, min(_NAMED, len(evidence)))
    is_named = (evidence > 0) & (evidence >= jnp.maximum(top[:, -1], _RIVAL * top[:, 0]))
    priority = jnp.max(evidence * is_named, axis=1)[owner] * is_offered
    involves = jnp.any(offered.columns[..., None] == jnp.arange(count)[-frame.outcomes :], axis=1)
    nonlinear_in = dot((evidence[owner] > 0).T * (priority > 0) * 1.0, involves * 1.0) > 0
    size, outcomes, rows = choice.misfit
    misfit = Misfit(
        size + jnp.sum(evidence * is_named, axis=0) / rows, outcomes | nonlinear_in, rows
    )
    terms, is_full = _append(choice.terms, offered, priority, residuals.rows / ROWS_PER_TERM)
    return Choice(terms, misfit, is_full)


def _append(terms: Terms, offered: Terms, priority: Array, most: Array) -> tuple[Terms, Array]:
    """Fill free slots by priority, and say whether any term was left out."""
    slots = len(terms.codes)
    top, order = jax.lax.top_k(priority, min(slots, len(priority)))
    place = terms.count + jnp.arange(len(order))
    place = jnp.where((top > 0) & (place < most), place, slots)
    filled = Terms(terms.codes.at[place].set(offered.codes[order], mode="drop"))
    return filled, filled.count < terms.count + jnp.sum(priority > 0)
