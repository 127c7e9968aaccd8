"""The few other outcomes among which the sets of one outcome's pairs are sought."""

import jax
import jax.numpy as jnp
from jax import Array

from scsl_jax._core.numerics.sweep import dot
from scsl_jax._core.wide.working import Working, principal_axes, project_out

MOST_OUTCOMES = 8
"""In a narrow table, with its own. Every set of the others can then be scored."""

_MOST_EVENTS = 4  # among those, if there are other kinds to choose from
_WEAK = 4  # a χ² below which a lead is explained away, and no longer asks for outcomes
_TIE_BREAK = 1e-3  # the weight of an outcome's own partial correlation


def quotas(outcomes: int, events: int) -> tuple[int, int]:
    """How many of a narrow table's outcomes are of other kinds, and how many are events."""
    total = min(outcomes, MOST_OUTCOMES)
    timed = min(events, max(_MOST_EVENTS, total - (outcomes - events)))
    return total - timed, timed


def choose(
    working: Working, k: Array, leads: Array, groups: Array, quotas: tuple[int, int]
) -> Array:
    """Outcome k and those that most weaken its leads, one at a time; events last; −1 for none.

    A mediator need not be among the outcomes most correlated with k, so they are judged by what
    they do to each lead. ``leads`` are (slots, n), less their fits on the covariates, over n.
    """
    weights, is_event, places = working.weights[k], working.is_event, jnp.arange(len(groups))
    # Each lead's own direction, given the others.
    leads *= len(weights)
    axes, sizes = principal_axes(leads, 1e-3)
    duals = dot(leads, axes.T) * jnp.where(sizes > 0, 1 / sizes, 0)
    slopes = dot(duals, dot(axes, (weights * working.residuals).T))  # (slots, m)
    precisions = jnp.sum(duals**2, axis=1)
    residuals = project_out(weights * working.residuals, axes)

    def strengths(slopes: Array, precisions: Array, unexplained: Array) -> Array:
        squared = slopes**2 * weights.sum() / jnp.maximum(precisions * unexplained, 1e-12)
        return jnp.log(_WEAK + squared)

    def add(_: int, state: tuple) -> tuple:
        is_chosen, residuals, slopes, precisions, weakest = state
        squares = jnp.maximum(jnp.sum(residuals**2, axis=1), 1e-4 * len(weights))
        with_y = dot(residuals, residuals[k])
        after = strengths(
            slopes[:, k, None] - slopes * with_y / squares,
            precisions[:, None] + slopes**2 / squares,
            jnp.maximum(squares[k] - with_y**2 / squares, 1e-6),
        )
        gains = jnp.sum(jnp.maximum(weakest[:, None] - after, 0), axis=0)
        gains += _TIE_BREAK * with_y**2 / squares / squares[k]
        gains *= is_event[k] | ~is_event  # no event comes before an ordinary outcome
        taken = jnp.stack([jnp.sum(is_chosen & ~is_event), jnp.sum(is_chosen & is_event)])
        is_open = ~is_chosen & (groups != groups[k]) & (taken < jnp.array(quotas))[1 * is_event]
        best = jnp.argmax(jnp.where(is_open, gains, -1))
        shares = dot(residuals, residuals[best]) / squares[best]
        return (
            is_chosen | (is_open & (places == best)),
            residuals - jnp.outer(shares, residuals[best]),
            slopes - jnp.outer(slopes[:, best], shares),
            precisions + slopes[:, best] ** 2 / squares[best],
            jnp.minimum(weakest, after[:, best]),
        )

    weakest = strengths(slopes[:, k], precisions, jnp.sum(residuals[k] ** 2))
    start = places == k, residuals, slopes, precisions, weakest
    is_chosen = jax.lax.fori_loop(1, sum(quotas), add, start)[0]
    kinds = zip((~is_event, is_event), quotas, strict=True)
    return jnp.concatenate(
        [jnp.flatnonzero(is_chosen & kind, size=size, fill_value=-1) for kind, size in kinds]
    )
